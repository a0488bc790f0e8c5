import json

import pytest

from tests import outings


@pytest.mark.slow
def test_train_writes_a_calibration_that_replay_uses(files, succeeds, tmp_path):
    (tmp_path / "m.csv").write_text(f"file,label\n{files}/rest.edf,rest\n{files}/task.edf,sums\n")
    assert "from low load to high: rest, sums" in succeeds(
        "cogrig-host", "train", "m.csv", "-o", "new/me.cogcal"
    )
    inputs = (files / "round.edf", "--baseline", files / "rest.edf", "--calibration", "new/me.cogcal")
    output = succeeds("cogrig", "replay", *inputs)
    assert "20.0 s  workload sums" in output
    assert "40.0 s  workload rest" in output


@pytest.mark.slow
def test_evaluate_writes_one_page_in_which_names_stay_text(files, succeeds, tmp_path):
    rows = "".join(f"{files}/{row},<script>é\n" for row in ("rest.edf,low", "task.edf,<b>hard"))
    (tmp_path / "m.csv").write_text(f"file,label,wearer\n{rows}")
    result = json.loads(succeeds("cogrig-host", "evaluate", "m.csv", "--split", "time", "--json"))
    assert (result["balanced_accuracy"], result["wearers"][0]["wearer"]) == (1, "<script>é")
    page = (tmp_path / "cogrig-workload-time.html").read_text()
    for part in ("Confusion matrix", "Score over time", "Each wearer", "Float against int8", "Drift control"):
        assert f"<h2>{part}</h2>" in page
    assert ("&lt;script&gt;é" in page, "&lt;b&gt;hard" in page, "<polyline" in page) == (True, True, True)
    assert not any(text in page for text in ("<script", "<b>hard", "src=", "href="))
    assert "time split: 100.0 % in int8" in succeeds("cogrig-host", "evaluate", "m.csv", "--split", "time")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train missing.csv -o a", "missing.csv does not exist"),
        ("train {}/rest.edf -o a", "rest.edf"),
        ("train {}/manifest.csv -o {}/rest.edf", "one of the inputs"),
        ("train {}/manifest.csv -o .", "is a folder"),
        ("train {}/manifest.csv -o a --method magic", "Choose from: workload"),
        ("evaluate {}/manifest.csv --split wearer", "two or more wearers"),
        ("train {}/manifest.csv -o a --method drop", "drop is not trained"),
        ("train {}/manifest.csv -o a --method cepstral --only eeg", "needs an ECG lead"),
        ("demo missing.edf", "missing.edf does not exist"),
        ("demo --duration 0", "--duration"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2(files, refuses, arguments, message):
    assert message in refuses("cogrig-host", *(word.replace("{}", str(files)) for word in arguments.split()))


@pytest.mark.slow
def test_on_shuffled_ratings_the_gauges_report_says_that_the_calibration_failed(launch, tmp_path):
    manifest = outings.gauge_study(tmp_path, 48, shuffled=True)
    output, _ = launch("cogrig-host", "train", manifest, "--method", "gauges", "-o", "a.cogcal").communicate()
    page = (tmp_path / "a.html").read_text()
    for gauge in ("verbal", "spatial"):
        assert f"{gauge}: calibration failed" in output
        assert f"The {gauge} gauge: calibration failed" in page
    assert page.count("<svg") == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "field", "text"),
    [
        ("cepstral", "complex_alone_balanced_accuracy", "With real alone"),
        ("gauges", "r2", "has an R2 of"),
        ("rest_load", "summary", "Histogram"),
    ],
)
def test_evaluate_reports_what_is_particular_to_a_method(files, succeeds, tmp_path, method, field, text):
    (tmp_path / "m.csv").write_text(
        f"file,label\n{files}/rest.edf,low\n{files}/task.edf,high\n{files}/task.edf,high\n{files}/task.edf,high\n"
    )
    assert field in json.loads(
        succeeds("cogrig-host", "evaluate", "m.csv", "--method", method, "--json", "-o", "a.html")
    )
    assert text in (tmp_path / "a.html").read_text()
