import json
import subprocess
import sys

import pytest

from tests import rigs
from tests.mqtt import free_port
from tests.tables import SAMPLES, table


def messages(output, kind):
    return [m for m in map(json.loads, output.splitlines()) if m["type"] == kind]


@pytest.mark.slow
def test_the_readme_command_on_a_real_recording(data, succeeds):
    output = succeeds(
        "cogrig", "replay", data / "eegmat/Subject00_2.edf", "--baseline", data / "eegmat/Subject00_1.edf"
    )
    assert "   30.0 s  workload high" in output
    assert "ALERT overload raised" in output


def test_json_has_ten_workload_readings_a_second(files, succeeds):
    output = succeeds("cogrig", "replay", files / "task.edf", "--baseline", files / "rest.edf", "--json")
    assert [m["state"] for m in messages(output, "workload")[100:]] == ["high"] * 120
    # 22 s at 84 bpm.
    assert len(messages(output, "beat")) == pytest.approx(30.8, abs=1.5)


def test_several_files_are_one_outing(succeeds, tmp_path):
    for name, source in (("rest", rigs.resting()), ("task", rigs.working())):
        for stream, samples in source.samples.items():
            rigs.write_edf(tmp_path / f"{name} {stream.kind}.edf", rigs.Arrays((stream, samples)))
    baselines = ["--baseline", "rest ecg.edf", "--baseline", "rest eda.edf"]
    last = messages(
        succeeds("cogrig", "replay", "task ecg.edf", "task eda.edf", *baselines, "--json"), "workload"
    )[-1]
    assert (last["state"], set(last["weights"])) == ("high", {"heart", "skin"})


@pytest.mark.slow
def test_three_seconds_give_null_readings_and_a_hint(launch, tmp_path):
    process = launch("cogrig", "replay", rigs.write_edf(tmp_path / "short.edf", rigs.working(3)), "--json")
    output, errors = process.communicate()
    assert {(m["state"], m["reason"]) for m in messages(output, "workload")} == {(None, "no_baseline")}
    assert (process.returncode, "Pass --baseline" in errors) == (0, True)


def test_inspect(files, succeeds):
    streams = json.loads(succeeds("cogrig", "inspect", files / "task.edf", "--json"))["streams"]
    assert streams[2] == {
        "kind": "eda",
        "rate": 8,
        "unit": "uS",
        "channels": ["EDA"],
        "samples": 176,
        "gaps": 0,
    }
    assert "eeg: 5500 samples at 250 Hz in uV: Fp1, Fp2" in succeeds("cogrig", "inspect", files / "task.edf")


@pytest.mark.slow
def test_inspect_shows_annotations_and_what_is_assumed(succeeds, tmp_path):
    (tmp_path / "a").write_text(SAMPLES["Mind Monitor"])
    (tmp_path / "b").write_text(SAMPLES["BrainFlow"])
    found = json.loads(succeeds("cogrig", "inspect", "a", "--json"))
    assert (found["format"], found["annotations"][0]["text"]) == ("Mind Monitor", "/muse/elements/blink")
    assert "note: It names no electrodes" in succeeds("cogrig", "inspect", "b")
    assert "uV: O1, O2\n" in succeeds("cogrig", "inspect", "b", "--channels", "O1,O2,-,-,-,-,-,-")


def test_the_options_serve_the_baseline_too(succeeds, tmp_path):
    for name, source in (("rest", rigs.resting()), ("task", rigs.working())):
        stream, samples = next(each for each in source.samples.items() if each[0].kind == "eeg")
        (tmp_path / name).write_text(table("", samples.T / 1000))
    options = ("--rate", stream.rate, "--channels", ",".join(stream.channels), "--unit", "mV")
    output = succeeds("cogrig", "replay", "task", "--baseline", "rest", *options, "--json")
    assert messages(output, "workload")[-1]["state"] == "high"


def test_a_real_openbci_file_replays_with_no_options(data, launch):
    process = launch("cogrig", "replay", data / "exports/openbci_gui/v4_blinks-jawClench-alpha.txt", "--json")
    output, errors = process.communicate()
    assert any(m["state"] for m in messages(output, "workload"))
    assert "taken as Fp1, Fp2" in errors


def test_a_refusal_is_one_line_even_after_an_assumption(data, refuses):
    assert "eeg needs 100 Hz" in refuses("cogrig", "replay", data / "exports/xdf/minimal.xdf")


@pytest.mark.slow
def test_bench_times_a_decision_and_holds_the_config_s_rig_against_its_budgets(succeeds, trained, tmp_path):
    (tmp_path / "rig.toml").write_text(
        f'broker = "mqtt://127.0.0.1:1"\ndata_dir = "own"\ncalibration = "{trained["gauges"]}"\n'
        'estimators = ["workload", "rest_load"]\n'
        "[budgets.workload]\nbudget_ms = 0.001\n[budgets.rest_load]\npriority = 1\nbudget_ms = 60000\n"
        '[[sensor]]\ndevice = "muse"\naddress = "none"\n[[sensor]]\ndevice = "heart_rate"\naddress = "nor"\n'
    )
    result = json.loads(succeeds("cogrig", "bench", "--json", "--config", "rig.toml", "--seconds", 5))
    assert 0 < result["decision_us"] <= result["decision_p99_us"]
    assert (result["fits"], result["streams"][0]) == (False, "4 eeg at 256 Hz")
    assert [problem.split()[:2] for problem in result["problems"]] == [
        ["workload", "missed"],
        ["gauges", "cannot"],
    ]
    assert result["timing"]["estimators"]["rest_load"]["p50_ms"] > 0
    assert not (tmp_path / "own").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("replay missing.edf", "missing.edf does not exist"),
        ("replay .", "is a folder, not a recording"),
        ("replay {}/manifest.csv", "not a recording"),
        ("replay {}/task.edf {}/rest.edf", "pass a rest recording with --baseline"),
        ("replay {}/rest.edf --calibration {}/task.edf", "not a calibration"),
        ("replay {}/rest.edf --mains 55", "50 or 60"),
        ("replay {}/rest.edf --jsno", "No such option"),
        ("inspect {}/rest.edf --rate 0", "not a sampling rate"),
        ("inspect {}/rest.edf --unit feet", "not a unit"),
        ("replay", "Missing argument"),
        ("replay {}/rest.edf --plot {}/task.edf", "not the name of a picture"),
        ("replay {}/rest.edf --estimators gauges", "train --method gauges"),
        ("run", "Pass --replay"),
        ("run --replay {}/task.edf --speed inf", "finite"),
        ("run --replay {}/task.edf --node a/#", "cannot be a node id"),
        ("run --replay {}/task.edf --broker http://127.0.0.1", "mqtt://"),
        ("run --replay {}/task.edf --broker {url} --data-dir {}/task.edf", "another --data-dir"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2(files, refuses, arguments, message):
    words = [
        word.replace("{}", str(files)).replace("{url}", f"127.0.0.1:{free_port()}")
        for word in arguments.split()
    ]
    assert message in refuses("cogrig", *words)


def test_a_file_name_cannot_add_lines_or_terminal_codes(refuses):
    assert "a b?[2J.edf does not exist" in refuses("cogrig", "replay", "a\nb\x1b[2J.edf")


def test_a_closed_pipe_is_no_traceback(files, launch):
    process = launch("cogrig", "replay", files / "rest.edf", "--baseline", files / "rest.edf", "--json")
    process.stdout.close()
    assert process.stderr.read() == ""


@pytest.mark.parametrize("package", ["cogrig", "cogrig_host", "cogrig_firmware"])
def test_help_loads_no_maths(package):
    command = [sys.executable, "-X", "importtime", "-m", package, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Commands:" in result.stdout
    assert " numpy" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<!-- overload -->"), ("a.PDF", b"%PDF")]
)
def test_plot_draws_the_readings_beside_printing_them(files, trained, succeeds, tmp_path, name, mark):
    (tmp_path / "$x^$ 漢.edf").write_bytes((files / "round.edf").read_bytes())
    calibrations = [word for path in trained.values() for word in ("--calibration", path)]
    inputs = ("$x^$ 漢.edf", "--baseline", files / "rest.edf", "--estimators", "workload,rest_load,drop")
    output = succeeds("cogrig", "replay", *inputs, *calibrations, "--plot", name)
    assert mark in (tmp_path / name).read_bytes()
    for kind in ("workload", "ensemble", "arousal", "gauges", "cepstral", "rest_load", "drop"):
        assert f"36.0 s  {kind} " in output
