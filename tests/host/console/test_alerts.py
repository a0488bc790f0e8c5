"""The fleet's list of alerts, in Chromium."""

import time

import pytest
from playwright.sync_api import expect

from cogrig.core.readings import Alert
from cogrig_host.fleet import alerts
from tests.host.console.stage import button
from tests.host.console.stored_runs import AWKWARD, set_status, store_run, working_day

pytestmark = pytest.mark.slow

COUNT_TONES = """
window.tones = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...given) { tones++; start.apply(this, given); };
"""


def test_alerts_are_listed_newest_first_filtered_and_marked_and_the_wrong_ones_counted(page, quiet_site):
    home, now = quiet_site.home, time.time()
    store_run(home, "a", AWKWARD, now - 9000, working_day(1800))
    set_status(home, store_run(home, "b", "bo", now - 60, [Alert(9.0, "battery_low", True, "battery")]))
    page.goto(f"{quiet_site.url}#/alerts")
    items = page.locator(".alert-item")
    expect(items).to_contain_text(["Battery lowb · bo! Active", f"Overloada · {AWKWARD}", "Overload"])
    assert button(items.first, "Mark as wrong").count() == 0
    button(items.last, "Mark as wrong").press("Enter")
    expect(button(items.last, "Not wrong")).to_be_focused()
    assert [each.t for each in alerts.newest(home, alerts.Filter(wrong=True, acknowledged=True))] == [300]
    for label, value, left in (
        ("Show", "open", 2),
        ("Kind", "overload", 1),
        ("Rig", "b", 0),
        ("Rig", "a", 1),
        ("Kind", "", 1),
        ("Rig", "", 2),
        ("Wearer", AWKWARD, 1),
    ):
        page.get_by_role("combobox", name=label).select_option(value)
        expect(items).to_have_count(left)
    page.reload()
    expect(page.get_by_role("combobox", name="Wearer")).to_have_value(AWKWARD)
    button(page, "Acknowledge all shown").click()
    expect(page.get_by_text("No alert matches")).to_be_visible()
    assert [each.node for each in alerts.newest(home, alerts.Filter(acknowledged=False))] == ["b"]
    page.get_by_role("link", name="Wearers").click()
    expect(page.locator(".wearer-row", has_text=AWKWARD)).to_contain_text("1 of 2 alerts false (50 %)")


def test_a_new_alert_sounds_only_if_asked_to_and_leaves_the_focus_where_it_was(page, quiet_site):
    home, began = quiet_site.home, time.time() - 60
    set_status(home, run := store_run(home, "a", "ann", began, [Alert(1.0, "overload", True, "load_high")]))
    page.add_init_script(COUNT_TONES)
    page.goto(f"{quiet_site.url}#/alerts")
    badge, items = page.locator("#alert-count"), page.locator(".alert-item")
    expect(badge).to_have_text("1 active")
    button(page, "Acknowledge").focus()
    run = store_run(home, "a", "ann", began, [Alert(2.0, "battery_low", True, "battery")], run)
    expect(badge).to_have_text("2 active")
    expect(items).to_have_count(2)
    expect(button(items.last, "Acknowledge")).to_be_focused()
    assert page.evaluate("tones") == 0
    page.get_by_label("Sound for new alerts").check()
    page.get_by_role("link", name="Wearers").click()
    heard = page.evaluate("tones")
    store_run(home, "a", "ann", began, [Alert(3.0, "sensor_lost", True, "lost")], run)
    expect(badge).to_have_text("3 active")
    assert page.evaluate("tones") == 2 * heard > 0
