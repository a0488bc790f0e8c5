"""A run's history, and its plots in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from cogrig.core.readings import Workload
from cogrig_host.console.plots import history
from tests.host.console.stage import button
from tests.host.console.stored_runs import AWKWARD, NOON, set_status, store_run, working_day


def stretches(found):
    return sorted((each["start"], each["end"], each["text"]) for each in found)


def test_a_close_view_has_every_reading_and_the_exact_stretches(host):
    run = store_run(host, "rig", "ann", NOON, working_day(1200))
    found = history(host, run, 1000, 200, None)
    workload = found["plots"][0]
    assert workload["times"] == [t for t in range(200, 1201) if not 1100 <= t < 1150]
    assert stretches(workload["unknown"]) == [(600, 700, "flat"), (1100, 1150, "no_readings")]
    assert stretches(found["moving"]) == [(800, 1000, "walking")]
    assert found["markers"] == [{"t": 500, "text": "<i>radio check</i>"}]
    assert [(each["start"], each["end"]) for each in found["alerts"]] == [(300, 420)]
    assert found["clock"] == {"zero": NOON, "speed": 1}


def test_a_wide_view_has_a_bounded_number_of_true_readings_at_their_wall_clock_times(host):
    run = store_run(
        host, "rig", "ann", NOON, (Workload(t + 0.0, "low", t / 1e4) for t in range(6001)), speed=10
    )
    found = history(host, run, 0, None, None)
    (plot,) = found["plots"]
    assert plot["times"] == list(range(0, 6001, 5))
    assert (plot["lines"]["score"], plot["unknown"]) == ([t / 1e4 for t in plot["times"]], [])
    assert found["clock"] == pytest.approx({"zero": NOON, "speed": 10}, abs=1e-3)


@pytest.fixture
def opened(page, quiet_site):
    """The page of a run of 40 minutes from noon, by way of its rig's, which somebody else wears by now."""
    home = quiet_site.home
    store_run(home, "rig", AWKWARD, NOON, working_day(2400))
    set_status(home, store_run(home, "rig", "bo", NOON + 9000, working_day(5)))
    page.goto(f"{quiet_site.url}#/rigs/rig")
    expect(page.locator("main")).to_contain_text("worn by bo")
    page.get_by_role("listitem").filter(has_text=AWKWARD).get_by_role("link").click()
    expect(page.locator(".readout")).to_contain_text("12:40:00")
    return page


def point_at(page, t):
    box = page.locator(".u-over").nth(1).bounding_box()
    page.mouse.move(box["x"] + box["width"] * t / 2400, box["y"] + 20)


@pytest.mark.slow
def test_an_old_run_has_its_own_wearer_and_one_cursor_reads_all_plots_and_a_drag_zooms(opened):
    page, readout, captions = opened, opened.locator(".readout"), opened.locator("figcaption")
    expect(page.locator("main")).to_contain_text(f"Worn by {AWKWARD}")
    assert page.get_by_text("bo", exact=True).count() == 0
    for t, words, workload, motion in (
        (350, ["12:05:", "Overload"], r"0\.[789]\d", r"0\.02"),
        (500, ["12:08:", "Marker: <i>radio check</i>"], r"0\.[123]\d", r"0\.02"),
        (650, ["12:10:"], "Unknown: flat line", r"0\.02"),
        (870, ["12:14:", "Walking"], r"0\.[123]\d", r"0\.22"),
        (1125, ["12:18:"], "the host has no readings", "the host has no readings"),
    ):
        point_at(page, t)
        for each in words:
            expect(readout).to_contain_text(each)
        expect(captions.first).to_contain_text(re.compile(workload))
        expect(captions.last).to_contain_text(re.compile(motion))
    point_at(page, 240)
    page.mouse.down()
    point_at(page, 480)
    with page.expect_response("**/history?*start=*") as response:
        page.mouse.up()
    times = response.value.json()["plots"][0]["times"]
    assert (times[0], times[-1], len(times)) == pytest.approx((240, 480, 241), abs=8)
    page.locator(".u-over").first.dblclick()
    expect(page.get_by_label("Time shown")).to_have_value("0")


@pytest.mark.slow
def test_the_keyboard_moves_the_cursor_and_zooms_and_an_alert_opens_its_stretch(opened):
    page, plots = opened, opened.get_by_role("group", name="Plots")
    for key in ("Home", "Shift+ArrowRight", *["ArrowRight"] * 5):
        plots.press(key)
    expect(page.get_by_role("status").filter(has_text="into the run")).to_contain_text(
        re.compile(r"^12:0(5:5|6:0).*Overload.*Workload.*0\.[789].*Heart", re.DOTALL)
    )
    plots.press("+")
    expect(page.get_by_label("Time shown").locator(":checked")).to_have_text("Zoomed: 20 min")
    plots.press("0")
    button(page, "Zoom in").click()
    button(page, "Later").click()
    expect(page.locator(".readout")).to_contain_text(re.compile("12:20:00.*12:40:00"))
    page.get_by_role("link", name="Overload").last.click()
    expect(page.locator(".readout")).to_contain_text(re.compile("12:03:00.*12:09:00"))
