import json

import pytest


def test_train_writes_a_calibration_that_replay_uses(files, succeeds, tmp_path):
    (tmp_path / "m.csv").write_text(f"file,label\n{files}/rest.edf,rest\n{files}/task.edf,sums\n")
    assert "from low load to high: rest, sums" in succeeds(
        "cogrig-host", "train", "m.csv", "-o", "new/me.cogcal"
    )
    inputs = (files / "round.edf", "--baseline", files / "rest.edf", "--calibration", "new/me.cogcal")
    output = succeeds("cogrig", "replay", *inputs)
    assert "20.0 s  workload sums" in output
    assert "40.0 s  workload rest" in output


def test_evaluate_writes_one_page_in_which_names_stay_text(files, succeeds, tmp_path):
    rows = "".join(f"{files}/{row},<script>é\n" for row in ("rest.edf,low", "task.edf,<b>hard"))
    (tmp_path / "m.csv").write_text(f"file,label,wearer\n{rows}")
    result = json.loads(succeeds("cogrig-host", "evaluate", "m.csv", "--split", "time", "--json"))
    assert (result["balanced_accuracy"], result["wearers"][0]["wearer"]) == (1, "<script>é")
    page = (tmp_path / "cogrig-time-split.html").read_text()
    for part in ("Confusion matrix", "Score over time", "Each wearer", "Float against int8", "Drift control"):
        assert f"<h2>{part}</h2>" in page
    assert ("&lt;script&gt;é" in page, "&lt;b&gt;hard" in page, "<polyline" in page) == (True, True, True)
    assert not any(text in page for text in ("<script", "<b>hard", "src=", "href="))
    assert "time split: 100.0 % in int8" in succeeds("cogrig-host", "evaluate", "m.csv", "--split", "time")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train missing.csv -o a", "missing.csv does not exist"),
        ("train {}/rest.edf -o a", "rest.edf"),
        ("train {}/manifest.csv -o {}/rest.edf", "one of the inputs"),
        ("train {}/manifest.csv -o .", "is a folder"),
        ("train {}/manifest.csv -o a --method magic", "Choose from: workload"),
        ("evaluate {}/manifest.csv --split wearer", "two or more wearers"),
        ("demo missing.edf", "missing.edf does not exist"),
        ("demo --duration 0", "--duration"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2(files, refuses, arguments, message):
    assert message in refuses("cogrig-host", *(word.replace("{}", str(files)) for word in arguments.split()))
