import re
import time
from contextlib import closing
from html import unescape
from pathlib import Path

import pytest

from cogrig_host.fleet import days
from cogrig_host.reports import trust
from cogrig_host.reports.day import day_page
from cogrig_host.store.folder import HostFolder
from tests.host.days import add_run, alert, at, feedback, load

HEADBAND = {"type": "quality", "t": 1.0, "channels": dict.fromkeys(("TP9", "AF7", "AF8", "TP10"), "good")}
MORNING = (60, "no_baseline"), (540, "low"), (300, "high"), (10, "unsure"), (290, "high"), (30, "flat")


def part(html, name):
    """The text of each row or item in the element with that id."""
    inner = re.search(rf'<(\w+) id="{name}">(.*?)</\1>', html, re.DOTALL)[2].split("<tbody>")[-1]
    rows = (" ".join(unescape(re.sub("<.*?>", " ", row)).split()) for row in re.split("</tr>|</li>", inner))
    return [row for row in rows if row]


@pytest.fixture
def zone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def test_a_day_tells_the_time_at_each_level_the_stretches_the_alerts_and_the_days_before(host, zone):
    raised = alert(620), feedback(630, 620), alert(1210, False), alert(1205, kind="poor_signal")
    add_run(host, "a", "ann", at(10, 8, 50), *load(*MORNING, (60, None), (45, "high")), *raised, HEADBAND)
    add_run(host, "b", "ann", at(10, 10), *load((200, "low")), HEADBAND)
    add_run(host, "a", "bob", at(10, 12), *load((500, "high")), alert(20))
    add_run(host, "a", "ann", at(6, 9), *load((120, "easy"), (60, "hard")), alert(150))
    name, html = day_page(host, "ann")
    assert (name, "ann, Tuesday 10 March 2026" in html) == ("ann-2026-03-10.html", True)
    assert [part(html, level) for level in ("low", "high", "unknown")] == [
        ["Low load, 48 % 12 min 20 s"],
        ["High load, 41 % 10 min 35 s"],
        ["Unknown, 10 % 2 min 40 s"],
    ]
    assert part(html, "stretches") == ["09:00 10 min 98 % of it", "09:11 45 s 100 % of it"]
    assert part(html, "breaks") == [
        "08:51 Your load was low 9 min",
        "09:12 The rig was off 47 min 45 s",
        "10:00 Your load was low 3 min 20 s",
    ]
    assert part(html, "alerts") == ["09:00 Your load stayed high. You marked it as wrong. 9 min 50 s"]
    assert [row.split()[-2:] for row in part(html, "reasons")] == [["1", "min"]] * 2 + [
        ["30", "s"],
        ["10", "s"],
    ]
    assert part(html, "before") == ["Fri 6 Mar 2 min 1 min 0 min 1"]
    said = " ".join(part(html, "trust"))
    assert all(
        each in said for each in ("a few EEG electrodes", "no calibration", "not see movement", "1 of this")
    )
    assert "A sensor had poor contact once, first at 09:10" in html


def test_a_night_is_split_at_midnight_and_the_hour_that_summer_time_skips_is_absent(host, zone):
    add_run(host, "a", "ann", at(28, 23, 50), *load((1200, "high")))
    add_run(host, "a", "ann", at(29, 1, 55), *load((600, "low")))
    runs = days.runs_of(host, "ann")
    after, before = days.read_days(host, runs, days.dates(runs))
    assert days.totals(before.spells) == {"high": 599}
    assert after.hours() == {at(29, 0): {"high": 601}, at(29, 1): {"low": 299}, at(29, 3): {"low": 301}}


def test_a_hurried_replay_counts_by_its_signal_and_a_calibration_follows_into_later_runs(host):
    pushed = {"type": "calibration", "t": 5.0, "event": "pushed", "method": "workload", "id": "abc"}
    add_run(host, "a", "ann", at(9, 9), *load((10, "low")), pushed)
    add_run(host, "a", "ann", at(10, 9), *load((300, "high")), HEADBAND, origin="replay", speed=20)
    html = day_page(host, None).html
    assert part(html, "high") == ["High load, 100 % 5 min"]
    assert all(each in " ".join(part(html, "trust")) for each in ("was calibrated", "played back"))


@pytest.mark.slow
def test_the_command_writes_the_page_with_the_name_as_text_and_names_its_mistakes(
    tmp_path, succeeds, refuses
):
    name = '<script>"Zoë"/../x'
    with closing(HostFolder(tmp_path / "host")) as host:
        add_run(host, "a", name, at(10, 9), *load((30, "<b>odd")))
        add_run(host, "a", "bob", at(10, 10), *load((30, "low")))
        expected = day_page(host, name)
    where = "--data-dir", tmp_path / "host", "-o", tmp_path
    succeeds("cogrig-host", "report", "--wearer", name, *where)
    html = (tmp_path / "script_Zoë_x-2026-03-10.html").read_text("utf-8")
    assert (html, "<script" in html, "<b>odd" in html) == (expected.html, False, False)
    for arguments, cause in (
        ((), "Say whose day"),
        (("bobb",), "Did you mean"),
        (("bob", "--day", "10/3"), "not a date. Write it as in 2026-03-10"),
        (("bob", "--day", "2026-03-11"), "It has some on: 2026-03-10"),
    ):
        assert cause in refuses("cogrig-host", "report", *arguments, *where)


def test_the_accuracy_that_a_wearer_is_told_is_the_scorecards():
    page = (Path(__file__).parents[3] / "docs/figures.md").read_text("utf-8")
    rows = re.findall(r"^\| (.+?) \| (\d+) \| (\d+) \| \d+ \| -?[01]\.\d\d \|", page, re.MULTILINE)
    scores, data = {}, ""
    for title, right, wrong in rows:
        data = title.split("`")[1] if "`" in title else data
        scores[data, title.partition("The same, ")[2]] = int(right), int(wrong)
    groups = {
        "headband": [("muse-states", ""), ("eegmat", "4 channels")],
        "cap": [("sam40", ""), ("emotiv-nback", ""), ("eegmat", "EEG alone")],
        "wrist": [("e4-stress", ""), ("noneeg", ""), ("cogwear", "")],
        "heart": [("gudb", "")],
        "calibrated EEG": [("emotiv-nback", "calibrated"), ("eegmat", "calibrated")],
        "calibrated wrist": [("cogwear", "calibrated on another day")],
    }
    columns = {kind: zip(*map(scores.get, keys), strict=True) for kind, keys in groups.items()}
    assert {kind: tuple((min(c), max(c)) for c in each) for kind, each in columns.items()} == trust.SCORES
