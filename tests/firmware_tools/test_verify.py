import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from cogrig.core.errors import CogrigError
from cogrig.core.readings import Workload
from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from cogrig_firmware import cli, emulator, verify
from cogrig_firmware.stages import stages
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train
from tests import ports, rigs


@pytest.mark.slow
def test_real_eeg_agrees_with_a_calibration_of_three_labels(micropython, data, succeeds, tmp_path):
    """19 channels and ECG at 500 Hz. Neither stretch that is played was trained on."""
    rest, task = (data / f"eegmat/Subject03_{i}.edf" for i in (1, 2))
    rows = f"file,label,start,end\n{rest},low,40,100\n{rest},medium,140,160\n{task},high,0,20\n"
    (tmp_path / "m.csv").write_text(rows)
    (tmp_path / "a.cogcal").write_bytes(
        train(read_manifest(tmp_path / "m.csv"), "workload", 1).calibration.to_bytes()
    )
    rest, task = open_recording(rest), open_recording(task)
    rigs.write_edf(tmp_path / "rest.edf", Excerpt(rest, 0, 20))
    rigs.write_edf(tmp_path / "both.edf", ports.joined(Excerpt(rest, 20, 35), Excerpt(task, 30, 45)))
    said = json.loads(
        succeeds("cogrig-firmware", "verify", "a.cogcal", "both.edf", "--baseline=rest.edf", "--json")
    )
    assert min(said["micropython"], said["fixed_point"]) >= 0.99
    assert max(said["score_error"].values()) < 0.01
    assert (said["decisions"] > 250, len(said["states"]) > 1, len(said["channels"])) == (True, True, 20)


@pytest.mark.slow
def test_a_cyton_with_its_offsets_blinks_and_clenches_agrees(micropython, data):
    recording = open_recording(data / "exports/openbci_gui/v4_blinks-jawClench-alpha.txt")
    verdict = verify.verify(
        verify.prepare(shipped_calibration(), Excerpt(recording, 0, 40), [Excerpt(recording, 40)], None)
    )
    assert (verdict.passed, verdict.decisions > 200, verdict.left_out[0]) == (True, True, "Acc X")
    assert max(verdict.score_error.values()) < 0.01


@pytest.mark.slow
def test_a_wrong_export_fails_with_exit_1(micropython, shipped, monkeypatch, tmp_path):
    def swapped(*arguments, made=verify.workload_package):
        package, name = made(*arguments), "cogrig_workload/constants.py"
        return package | {name: package[name] + b"LABELS = ('high', 'low')\n"}

    monkeypatch.setattr(verify, "workload_package", swapped)
    recording = rigs.write_edf(tmp_path / "a.edf", ports.plain(20, 100))
    result = CliRunner().invoke(cli.app, ["verify", str(shipped), str(recording), "--stages"])
    assert result.exit_code == 1
    for words in ("MicroPython: 0.", "\nbiquads ", "Failed"):
        assert words in result.stdout


def test_ticks_that_neither_decides_do_not_count_and_one_sided_ones_count_against():
    def readings(*states):
        return [Workload(0, state, state and 0.5) for state in states]

    node, port = (
        readings(None, None, "low", "low", "low", None),
        readings(None, None, "low", "high", None, "low"),
    )
    assert verify.agreement(node, port).share == 0.25


def test_only_a_personal_calibrations_own_channels_are_played(personal):
    montage = personal.manifest.montage
    source = rigs.Arrays(rigs.one_stream("eeg", 100, np.zeros((len(montage) + 1, 9000)), ["Iz", *montage]))
    trial = verify.prepare(personal, source, [], None)
    assert (trial.target.channels, trial.source.left_out) == (montage, ["Iz"])


def test_the_stages_show_the_headroom_that_an_offset_leaves_and_the_noise_of_rounding():
    found = {
        each.stage: each
        for each in stages(verify.prepare(shipped_calibration(), ports.plain(20, 100), [], None))
    }
    assert len(found) == 9
    assert found["counts"].headroom_bits == pytest.approx(np.log2(524 / 150), abs=0.1)
    rounding_uv = 1 / 1024 / 12**0.5
    rms_uv = np.sqrt(np.mean(ports.CYTON_OFFSETS_UV**2))
    assert found["counts"].snr_db == pytest.approx(20 * np.log10(rms_uv / rounding_uv), abs=0.5)
    assert min(each.headroom_bits for each in found.values()) >= 1
    assert min(each.snr_db for name, each in found.items() if name not in ("int8 layer", "smoothing")) > 60


@pytest.mark.parametrize(
    ("source", "rest", "said"),
    [
        (lambda: ports.plain(9, 100), [], "too short to be its own baseline"),
        (lambda: Selection(rigs.resting(30), ["eda"]), [], "has no EEG and no ECG"),
        (lambda: ports.plain(9, 100), [ports.plain(1, 128)], "no EEG at 100 Hz"),
        (lambda: rigs.Arrays(rigs.one_stream("eeg", 100, np.zeros(9000), ["O1"])), [], "makes no decision"),
    ],
)
def test_a_recording_that_shows_nothing_is_refused(source, rest, said):
    with pytest.raises(CogrigError, match=said):
        verify.verify(verify.prepare(shipped_calibration(), source(), rest, None))


def test_another_method_is_refused(trained, files, refuses):
    assert "a board runs only workload" in refuses(
        "cogrig-firmware", "verify", trained["cepstral"], files / "task.edf"
    )


@pytest.fixture
def only(monkeypatch, tmp_path):
    """An empty cache, and a PATH with just these scripts."""

    def keep(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    return keep


@pytest.mark.parametrize(
    ("scripts", "said"),
    [
        ({}, "program node is missing"),
        ({"node": ""}, "program npm is missing"),
        ({"node": "", "npm": "echo no network >&2; exit 1"}, r"could not install .* \(no network\)"),
        ({"node": "", "npm": """echo '{"packages": {}}' > $3/package-lock.json"""}, "wrong checksum"),
    ],
)
def test_what_keeps_micropython_from_being_installed_is_named(only, scripts, said):
    only(**scripts)
    with pytest.raises(CogrigError, match=said):
        emulator.runtime()


def test_once_it_is_in_the_cache_npm_is_not_needed(micropython, only, tmp_path):
    cached = shutil.copytree(micropython, tmp_path / "cache/cogrig" / micropython.name)
    only(node="")
    assert emulator.runtime() == cached
