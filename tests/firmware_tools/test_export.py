import subprocess
from dataclasses import replace

import msgspec

from cogrig.estimators.workload.estimator import shipped_calibration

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
    assert subprocess.check_output([tmp_path / "a.out"]) == f"{label}|2|".encode() + shipped.models["eeg"]
    assert (tmp_path / "out/eeg.tflite").read_bytes() == shipped.models["eeg"]
