"""Every page, in light at a desk's width and in dark at a phone's, under axe-core's rules."""

import time

import pytest
from playwright.sync_api import expect

from cogrig_host.fleet import days
from tests.host.console import axe
from tests.host.console.stage import SHORT, ObligingWearer, button, hash_of
from tests.host.console.stored_runs import AWKWARD, store_wrong_alert
from tests.mqtt import eventually

pytestmark = pytest.mark.slow

LOOKS = (("light", 1280), ("dark", 360))


@pytest.fixture(scope="module")
def script(program):
    return axe.source(program("npm"))


def tour(page, site, fleet, rig):
    """Shows each page and dialog in turn, and gives its name."""
    wearer, name = ObligingWearer(), f"{AWKWARD} II"
    wearer.working, wearer.loose = True, [0]
    run = store_wrong_alert(fleet.home, "toured", name, time.time() - 7200, wearer.streams)
    node = rig("toured", wearer, 4, wearer=name)
    site.call("PUT", "protocols/toured", SHORT.replace("Short", "Toured"))
    eventually(lambda: site.fetch("GET", "/api/rigs/toured/clock").status == 200)
    guided = site.call("POST", "sittings", {"node": "toured", "protocol": "toured"})
    eventually(lambda: node.said("alert"))
    day = days.date_of(run.started + 1200)
    pages = (
        ("rigs", [], ".rig .gauge", ["Enroll a rig"]),
        ("rig", ["rigs", "toured"], ".plot canvas", ["Hand over…", "Change…", "Retire…"]),
        ("run", ["rigs", "toured", "runs", run.run], ".plot canvas", []),
        ("sensors", ["rigs", "toured", "sensors"], ".electrode", []),
        ("fit-check", ["rigs", "toured", "calibrate"], ".protocol", []),
        ("calibration", ["rigs", "toured", "calibrate", guided], ".block", ["Start the tasks"]),
        ("alerts", ["alerts"], ".alert-item", []),
        ("wearers", ["wearers"], ".wearer-row", []),
        (
            "wearer",
            ["wearers", name],
            ".days a",
            ["Upload a recording…", "Train on recordings…", "Forget this wearer…"],
        ),
        ("day", ["wearers", name, "days", day], "iframe", []),
    )
    for title, parts, ready, dialogs in pages:
        page.goto(site.url + hash_of(*parts))
        page.locator(ready).first.wait_for()
        if title == "rig":
            button(page, "Show traces").click()
            page.locator(".trace canvas").first.wait_for()
        if title == "day":
            page.frame_locator("iframe").locator("#trust").wait_for()
        yield title
        for label in dialogs:
            button(page, label).press("Enter")
            page.locator("dialog h1, dialog h2").wait_for()
            yield f"{title}-{label.split()[0].strip('…').lower()}"
            page.keyboard.press("Escape")
            expect(page.locator("dialog")).to_have_count(0)
    page.goto(page.frames[1].url)
    yield "day-alone"


def faults(page, script):
    found = []
    for scheme, width in LOOKS:
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        found += [f"{scheme}: {each}" for each in axe.violations(page, script)]
        too_wide = "[document.documentElement, ...document.querySelectorAll('dialog')].some(%s)"
        if page.evaluate(too_wide % "(each) => each.scrollWidth > each.clientWidth"):
            found.append(f"it scrolls sideways at {width} px")
    page.set_viewport_size({"width": LOOKS[0][1], "height": 800})
    return found


def test_no_page_breaks_a_rule_or_scrolls_sideways_or_takes_a_name_for_markup(page, site, fleet, rig, script):
    found = {}
    for name in tour(page, site, fleet, rig):
        found[name] = faults(page, script)
        assert page.locator("b:has-text('李'), i:has-text('radio')").count() == 0, name
    assert {name: each for name, each in found.items() if each} == {}


def test_the_check_finds_a_fault(page, script):
    page.set_content("<main><button></button><p style='color:#ccc;width:900px'>faint</p></main>")
    found = " ".join(faults(page, script))
    assert all(each in found for each in ("button-name", "color-contrast", "sideways at 360"))
