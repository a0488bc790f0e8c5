"""The examples in docs/python.md, run in order as in a notebook."""

import re

import cogrig
import cogrig_host
from tests import rigs
from tests.shared_data import ROOT

PAGE = (ROOT / "docs/python.md").read_text()


def test_the_examples_run_as_written(tmp_path, monkeypatch):
    rigs.write_edf(tmp_path / "rest.edf", rigs.resting(63))
    rigs.write_edf(tmp_path / "task.edf", rigs.working(25))
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    for name in ("readings", "without_o1", "calibrated"):
        assert names[name].of_type("workload")[-1].state == "high"
    assert (names["alert"].kind, names["reading"].state) == ("overload", "high")
    assert cogrig.Calibration.load("ann.cogcal").id == names["result"].calibration.id
    assert names["evaluation"].scores["net"] > 0.5
    assert "Confusion matrix" in (tmp_path / "report.html").read_text()


def test_the_page_names_the_whole_api():
    assert [name for name in (*cogrig.__all__, *cogrig_host.__all__) if name not in PAGE] == ["__version__"]
