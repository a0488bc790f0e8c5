"""A calibration that the release made means the same to this code."""

from collections import Counter

import pytest

import cogrig
from cogrig.calibration.bundle import load_calibration, parse_calibration
from cogrig.calibration.vectors import check_vectors
from tests.compatibility.recordings import write_stretches
from tests.compatibility.versions import TRAIN
from tests.fleet import changed

pytestmark = pytest.mark.slow

LEAST_AGREEMENT = 0.97
METHODS = ("workload", "ensemble", "gauges", "cepstral")
WEARER, OTHERS = "Subject00", ("Subject01", "Subject03", "Subject04")
HEADBAND = ("Fp1", "Fp2", "T3", "T4")
ARITHMETICS = pytest.mark.parametrize("flags", [(), ("--fixed-point",)], ids=["floats", "fixed-point"])

PRINT_IDS = """
import sys
from pathlib import Path
from cogrig.calibration.bundle import load_calibration

for name in sys.argv[1:]:
    print(load_calibration(Path(name)).id)
"""


@pytest.fixture(scope="module")
def eegmat(data, release, tmp_path_factory):
    """A folder with the release's calibrations, and for each rig a baseline and unseen stretches."""
    folder = tmp_path_factory.mktemp("eegmat")
    for name, wearers, rest_s in (("personal", [WEARER], 60), ("general", OTHERS, 30)):
        rows = [
            f'"{data}/eegmat/{wearer}_{part}.edf",{wearer},{label},0,{end}'
            for wearer in wearers
            for part, label, end in ((1, "low", rest_s), (2, "high", 20))
        ]
        (folder / f"{name}.csv").write_text("\n".join(["file,wearer,label,start,end", *rows]))
    release.run_all(
        [*TRAIN, folder / manifest, *options, "-o", folder / f"{name}.cogcal"]
        for name, manifest, *options in (
            ("personal", "personal.csv"),
            ("four-channels", "personal.csv", "--only", ",".join(HEADBAND)),
            ("general", "general.csv"),
        )
    )
    shipped = release.tree / "edge/cogrig/estimators/workload/shipped.cogcal"
    (folder / "shipped.cogcal").write_bytes(shipped.read_bytes())
    rest, task = (data / f"eegmat/{WEARER}_{part}.edf" for part in (1, 2))
    for rig, labels in (("cap", None), ("headband", [*(f"EEG {site}" for site in HEADBAND), "ECG ECG"])):
        (folder / rig).mkdir()
        write_stretches(folder / rig / "rest.edf", (rest, 40, 60), labels=labels)
        write_stretches(folder / rig / "unseen.edf", (rest, 120, 135), (task, 25, 45), labels=labels)
    return folder


def assert_same_states(release, current, calibration, folder, flags, labels):
    replay = (folder / "unseen.edf", "--baseline", folder / "rest.edf", "--calibration", calibration, *flags)
    then, now = (
        {each["t"]: each["state"] for each in version.replay(*replay, kind="workload")}
        for version in (release, current)
    )
    counts = Counter(then.values())
    # Otherwise code that had lost a label could still agree often enough.
    assert min(counts[label] for label in labels) > 2 * (1 - LEAST_AGREEMENT) * len(then), counts
    assert now.keys() == then.keys()
    changes = Counter((state, now[t]) for t, state in then.items() if now[t] != state)
    assert 1 - changes.total() / len(then) >= LEAST_AGREEMENT, changes


@ARITHMETICS
@pytest.mark.parametrize("name", ["personal", "four-channels", "general", "shipped"])
def test_a_released_calibration_gives_the_same_states_on_unseen_eeg(release, current, eegmat, name, flags):
    # Fixed point is slow, so it reads the whole cap only where the calibration needs that.
    rig = "headband" if name == "four-channels" or (flags and name != "personal") else "cap"
    assert_same_states(release, current, eegmat / f"{name}.cogcal", eegmat / rig, flags, ["low", "high"])


@ARITHMETICS
def test_a_released_calibration_with_three_labels_gives_the_same_states(release, current, simulated, flags):
    calibration = simulated / "three-labels.cogcal"
    assert_same_states(release, current, calibration, simulated, flags, ["low", "medium", "high"])


@pytest.fixture(scope="module")
def released_ids(release, simulated):
    ids = release.python(PRINT_IDS, *(simulated / f"{method}.cogcal" for method in METHODS))
    return dict(zip(METHODS, ids.split(), strict=True))


@pytest.mark.parametrize("method", METHODS)
def test_a_released_calibration_keeps_its_id_and_passes_its_test_vectors(simulated, released_ids, method):
    opened = load_calibration(simulated / f"{method}.cogcal")
    # The host writes a calibration out again to push it.
    for calibration in (opened, parse_calibration(opened.to_bytes())):
        assert (calibration.manifest.method, calibration.id) == (method, released_ids[method])
        check_vectors(calibration)


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_calibration_of_channels_with_a_common_reference_still_fits_their_file(
    method, trained, personal, files
):
    own = personal if method == "workload" else load_calibration(trained[method])
    as_released = changed(own, montage=tuple(f"{site}-Pz" for site in own.manifest.montage))
    inputs = {"baseline": files / "rest.edf", "estimators": method}
    then, now = (cogrig.replay(files / "task.edf", calibration=each, **inputs) for each in (as_released, own))
    assert then.of_type(method) == now.of_type(method)
    assert now.of_type(method)[-1].state == "high"
