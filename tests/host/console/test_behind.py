"""A rig that cannot keep up, in Chromium."""

import time

import msgspec
import pytest
from playwright.sync_api import expect

from cogrig.core.readings import Gauges, to_json
from cogrig.engine.budgets import BudgetRule
from cogrig.sync.runs import iso_time
from cogrig.sync.status import Cpu, EstimatorTiming, Spread, Status, Timing
from cogrig_host.fleet import overview, readings
from tests.host.console.stage import ObligingWearer

pytestmark = pytest.mark.slow


def test_an_estimator_that_a_node_sheds_shows_as_paused_and_has_no_value(page, site, rig):
    budgets = {"rest_load": BudgetRule(budget_ms=1e-6)}
    rig("behind", ObligingWearer(), estimators=("workload", "rest_load"), budgets=budgets)
    page.goto(f"{site.url}#/rigs/behind")
    caption = page.locator("figcaption", has_text="Load against rest")
    expect(caption).to_have_text("Load against rest µV² Hz‖ paused")
    expect(page.locator(".now")).to_contain_text("Falling behind")
    expect(page.locator(".now")).to_contain_text("rest_load is shed")
    expect(page.get_by_role("row", name="rest_load ‖ paused").locator(".bad")).to_be_visible()


def test_a_slowed_reading_is_marked_and_the_timing_is_shown(page, site, fleet, monkeypatch):
    monkeypatch.setattr(overview, "STALE_S", 600)
    monkeypatch.setattr(readings, "FRESH_S", 600)
    gauges = EstimatorTiming(310, 420, Spread(2500, 3400), 5, 3000, overruns=7, drops=2, pace="slowed")
    timing = Timing(Spread(31.5, 88), {"queue": Spread(0.5, 4)}, {"gauges": gauges})
    known = {"node": "slow", "run": "a", "input": "sensors"}
    status = Status(online=True, reason=None, timing=timing, cpu=Cpu(97, 81.2, ("throttled",)), **known)
    # It is too old for an estimator at full pace.
    made = {"seq": 0, "time": iso_time(time.time() - 700), "uptime": 8}
    reading = msgspec.to_builtins(Gauges(8.0, "low", 0.2, verbal=2.0)) | known | made
    wire = fleet.mosquitto.subscribe(topic="none")
    wire.publish("cogrig/v1/slow/gauges", to_json(reading))
    wire.publish("cogrig/v1/slow/status", to_json(status))
    page.goto(f"{site.url}#/rigs/slow")
    expect(page.locator(".gauge.lagging")).to_contain_text("Slowed: the rig is behind")
    expect(page.locator("figcaption")).to_contain_text("! slowed")
    row = page.get_by_role("row", name="gauges")
    expect(row.get_by_role("cell")).to_have_text(["2500", "! 3400", "3000", "7", "2", "310 / 420"])
    for text in (
        "31.5 ms at the median, 99 % within 88.0 ms",
        "81 °C",
        "held back: throttled",
        "In the queue",
    ):
        expect(page.get_by_text(text)).to_be_visible()
