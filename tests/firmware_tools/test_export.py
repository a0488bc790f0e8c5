import re
import subprocess
from dataclasses import replace

import mpy_cross
import msgspec
import pytest

from cogrig.core.errors import CogrigError
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_firmware import emulator
from cogrig_firmware.export import fitted_package
from cogrig_firmware.package import Target, choose_target, workload_package
from cogrig_firmware.pod import build_pod
from tests.shared_data import ROOT

MAIN = """
#include <stdio.h>
#include "out/cogrig_models.h"
int main(void) {
    printf("%s|%d|", cogrig_labels[COGRIG_LABEL_COUNT - 1], COGRIG_HEART_INPUTS);
    return !fwrite(cogrig_eeg_model, sizeof cogrig_eeg_model, 1, stdout);
}
"""


def test_the_header_compiles_to_the_same_model_and_labels(program, succeeds, tmp_path):
    shipped, label = shipped_calibration(), 'é1"};\n\\??/'
    calibration = replace(shipped, manifest=msgspec.structs.replace(shipped.manifest, labels=("low", label)))
    (tmp_path / "a.cogcal").write_bytes(calibration.to_bytes())
    (tmp_path / "main.c").write_text(MAIN)
    succeeds("cogrig-firmware", "export", "a.cogcal", "-o", "out")
    subprocess.run([program("cc"), "-std=c11", "-Wall", "-Werror", "main.c"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"]) == f"{label}|4|".encode() + shipped.models["eeg"]
    assert (tmp_path / "out/eeg.tflite").read_bytes() == shipped.models["eeg"]


@pytest.fixture
def exported(shipped, succeeds, tmp_path):
    return tmp_path / "out", succeeds("cogrig-firmware", "export", shipped, "-o", "out")


def test_only_the_constants_are_generated_and_the_needs_are_printed(exported):
    folder, said = exported
    source = ROOT / "firmware_tools/cogrig_firmware/board/cogrig_workload"
    modules = {path.name: path.read_bytes() for path in (folder / "cogrig_workload").iterdir()}
    assert b"CHANNELS = ('Fp1', 'Fp2', 'O1', 'O2')" in modules.pop("constants.py")
    paths = [*source.glob("*.py"), *(ROOT / "edge/cogrig/portable").glob("[!_]*.py")]
    assert modules == {path.name: path.read_bytes() for path in paths}
    assert re.search(r"Memory: about \d+ KB.*\nOperations: about [\d,]+ .* 44 FFTs of 256 points", said)
    assert "does not run the model for skin" in said


def compiled(modules, folder, *options):
    for name, content in modules.items():
        if name.endswith(".py"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            assert mpy_cross.run(*options, str(folder / name)).wait() == 0, name
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.mpy")}


@pytest.mark.parametrize("processor", ["armv6m", "xtensawin"], ids=["rp2040", "esp32"])
def test_the_export_and_the_pod_compile_with_mpy_cross(processor, personal, tmp_path):
    modules = workload_package(personal, choose_target(personal, None, (), None))
    modules |= build_pod(None, ["EDA"], None, "pico", "ble", ()).files
    found = compiled(modules, tmp_path, f"-march={processor}")
    assert {name.removesuffix("mpy") + "py" for name in found} == modules.keys() - {"export.json"}


def test_the_compiled_package_runs_without_its_source(micropython, tmp_path):
    package = compiled(workload_package(shipped_calibration(), Target(250, ("O1",))), tmp_path / "source")
    main = b"import cogrig_workload as c, ulab\nprint(c.Workload().tick(ulab.numpy.zeros((1, 25))))"
    command = emulator.command(package | {"main.py": main}, tmp_path / "board")
    assert subprocess.check_output(command) == b"(None, None, 'no_baseline')\n"


def test_another_method_gets_its_models_and_no_package_is_left_beside_them(exported, trained, launch):
    process = launch("cogrig-firmware", "export", trained["cepstral"], "-o", "out")
    (said,) = process.communicate()[1].splitlines()
    assert "no MicroPython package. The calibration is for cepstral" in said
    assert (process.returncode, (exported[0] / "svm.tflite").exists()) == (0, True)
    with pytest.raises(CogrigError, match="holds no MicroPython package"):
        build_pod(exported[0], (), None, "esp32", "usb", ())


def test_a_board_that_it_does_not_fit_is_refused_and_nothing_is_written(shipped, refuses, tmp_path):
    said = refuses("cogrig-firmware", "export", shipped, "-o", "out", "--rate=1000", "--heap-kb=100")
    assert ("the limit is 100 KB" in said, (tmp_path / "out").exists()) == (True, False)


@pytest.mark.parametrize(
    ("rate", "channels", "said"),
    [(50, (), "no EEG at 50 Hz"), (250, ("T3", "t7"), "T7 twice"), (250, ("Iz",), "needs most of its")],
)
def test_a_rig_that_the_calibration_cannot_read_is_refused(personal, rate, channels, said):
    with pytest.raises(CogrigError, match=said):
        fitted_package(personal, choose_target(personal, rate, channels, None), 190)
