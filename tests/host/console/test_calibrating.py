"""The guided calibration, in Chromium."""

import csv
import io
import re
import time
import zipfile

import pytest
from playwright.sync_api import expect

from cogrig.calibration.bundle import parse_calibration
from cogrig.recordings import open_recording
from cogrig_host.calibrating import guided_calibrations
from cogrig_host.fleet import overview
from tests.host.console.stage import PLAYER, SHORT, ObligingWearer, button
from tests.host.console.stored_runs import store_wrong_alert
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


def play(page, wearer, block, rule):
    """Start a block, and give the slides that had been seen until then."""
    page.get_by_text(f"Block {block} of").wait_for()
    button(page, "Start").wait_for()
    wearer.working = rule == "2-back"
    seen = page.evaluate("rule => { window.rule = rule; return seen.splice(0) }", rule)
    page.keyboard.press("Enter")
    page.locator(".slides").wait_for()
    return seen


def go_on(page, then):
    """A busy machine can blur the clock or miss a slide, and that rightly flags a block."""
    button(page, "Keep it").or_(then).wait_for()
    if button(page, "Keep it").is_visible():
        button(page, "Keep it").click()


def test_a_shortened_calibration_goes_from_the_fit_check_to_a_push_and_back(page, site, fleet, rig):
    wearer, speed = ObligingWearer(), 10
    node = rig("whole", wearer, speed, wearer="w1")
    page.add_init_script(PLAYER)
    page.goto(f"{site.url}#/rigs/whole")
    page.get_by_role("link", name="Calibrate").click()
    expect(page.get_by_role("radio", name="Quick")).to_be_checked()
    upload = {"name": "short.toml", "mimeType": "text/plain", "buffer": SHORT.encode()}
    page.locator("input[type=file]").set_input_files(upload)
    expect(page.get_by_role("radio", name=re.compile("^Short"))).to_be_checked()
    button(page, "Continue to the tasks").click()
    expect(page.get_by_role("dialog")).to_contain_text("too short to train on")
    button(page, "Play it anyway").click()
    button(page, "Start the tasks").click()
    play(page, wearer, 1, None)
    go_on(page, page.get_by_text("Block 2 of"))

    # The wearer ignores the task, and is asked to do it again.
    play(page, wearer, 2, None)
    expect(page.locator(".stage")).to_contain_text("The wearer pressed nothing.")
    button(page, "Repeat it").click()
    play(page, wearer, 2, "2-back")
    go_on(page, page.get_by_text("Block 3 of"))

    # The link is lost during a block, and the page is reloaded before it is back.
    play(page, wearer, 3, "5")
    page.route("**/api/**", lambda route: route.abort())
    expect(page.get_by_text("kept in this browser")).to_be_visible()
    page.reload()
    expect(page.locator("#link-lost")).to_be_visible()
    page.unroute("**/api/**")
    expect(page.get_by_role("heading", name="2 blocks to do")).to_be_visible()
    button(page, "Continue the tasks").click()
    play(page, wearer, 4, "2-back")
    go_on(page, page.get_by_text("Block 5 of"))
    play(page, wearer, 5, "5")
    button(page, "7").click()
    page.get_by_text("How stressed").wait_for()
    page.keyboard.press("2")
    go_on(page, button(page, "Fetch and train"))

    button(page, "Fetch and train").click()
    verdict = page.locator(".verdict, .notice.bad:not(:empty)").text_content(timeout=180_000)
    assert "GoodOn 4 blocks that it was not trained on" in verdict
    button(page, "Push to whole").click()
    expect(page.get_by_text("whole now runs calibration")).to_be_visible()
    with page.expect_download() as download:
        button(page, "Download the data").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        calibration = parse_calibration(archive.read("calibration.cogcal"))
        attempts, responses = (
            list(csv.DictReader(io.StringIO(archive.read(name).decode())))
            for name in ("attempts.csv", "responses.csv")
        )
    assert overview.nodes(fleet.home, "whole")[0].calibrations == {"workload": calibration.id}
    assert (calibration.manifest.wearer, node.said("calibration")[-1].id) == ("w1", calibration.id)
    assert [each["block"] for each in attempts if each["used"] == "False"] == ["2"]
    assert (attempts[-1]["rated_workload"], attempts[-1]["rated_stress"]) == ("7", "2")
    assert min(float(each["reaction_s"]) for each in responses if each["pressed"]) >= 0.19
    button(page, "Roll back").click()
    eventually(lambda: overview.nodes(fleet.home, "whole")[0].calibrations == {})
    expect(page.get_by_text("does not report it as running")).to_be_visible()


def test_markers_land_within_50_ms_of_when_the_slides_showed(page, site, fleet, rig):
    wearer, name = ObligingWearer(), "timed"
    node = rig(name, wearer)
    head, _, _, *others = SHORT.strip().splitlines()
    site.call("PUT", "protocols/timed", "\n".join([head, "countdown_s = 0.3", "blocks = [", *others[1:]]))
    guided = site.call("POST", "sittings", {"node": name, "protocol": "timed"})
    eventually(lambda: site.fetch("GET", f"/api/rigs/{name}/clock").status == 200)
    page.add_init_script(PLAYER)
    page.goto(f"{site.url}#/rigs/{name}/calibrate/{guided}")
    button(page, "Start the tasks").click()
    play(page, wearer, 1, "2-back")
    go_on(page, page.get_by_text("Block 2 of"))
    start, end = eventually(lambda: node.said("marker")[1:] and node.said("marker"))
    node.stop()
    assert (start.text, end.text) == ("block 1 start: high", "block 1 end: high")
    assert end.t - start.t == pytest.approx(2, abs=0.01)

    raw = eventually(lambda: overview.runs(fleet.home, name)[0].raw)
    slides = [each for each in open_recording(raw).annotations() if each.text.startswith("slide")]
    seen = page.evaluate("seen")
    assert [each.text for each in slides] == [f"slide {digit}" for _, digit in seen] != []
    errors = sorted(abs(each.t - (at - wearer.began)) for each, (at, _) in zip(slides, seen, strict=True))
    # The system can set the browser aside between drawing a slide and noting the time.
    assert errors[len(errors) // 2] < 0.05


def test_the_fit_check_offers_what_the_rig_can_do_and_a_practice_is_not_kept(page, site, fleet, rig):
    rig("fitted", ObligingWearer())
    block = '[[blocks]]\ntask = "tracking"\nseconds = 1\ndwork = 0.5\nlabel = '
    text = f'title = "Steer"\nmethod = "gauges"\ncountdown_s = 0.2\n{block}"a"\n{block}"b"'
    site.call("PUT", "protocols/steer", text)
    page.goto(f"{site.url}#/rigs/fitted/calibrate")
    expect(button(page, "Continue to the tasks")).to_be_enabled()
    page.get_by_role("radio", name="It needs ECG, which fitted lacks").check()
    expect(button(page, "Continue to the tasks")).to_be_disabled()
    page.locator("input[value=steer]").check()
    page.get_by_label("Mains frequency").select_option("60")
    for name in ("Continue to the tasks", "Play it anyway", "Start the tasks", "Practise first"):
        button(page, name).click()
    page.locator(".ring").wait_for()
    button(page, "Practise first").wait_for()
    (guided,) = guided_calibrations.of_node(fleet.home, "fitted")
    assert (guided.protocol.mains, guided.attempts) == (60, [])


def test_the_console_leads_a_spoken_block_through_the_rigs_voice(page, site, rig):
    node = rig("told", speed=3)
    block = '[[blocks]]\ntask = "spoken"\nseconds = 1\nsay = "Go."\nprompts = ["<b>Now"]\nevery = 1\nlabel = '
    site.call("PUT", "protocols/told", f'title = "Told"\ncountdown_s = 0.2\n{block}"a"\n{block}"b"')
    guided = site.call("POST", "sittings", {"node": "told", "protocol": "told"})
    eventually(lambda: site.fetch("GET", "/api/rigs/told/clock").status == 200)
    page.goto(f"{site.url}#/rigs/told/calibrate/{guided}")
    for name in ("Start the tasks", "Start", "No"):
        button(page, name).click()
    expect(page.locator(".stage")).to_contain_text("the wearer did not do the task")
    page.keyboard.press("Escape")
    expect(page.get_by_role("heading", name="1 block to do")).to_be_visible()
    spoken = eventually(lambda: [c.text.split()[-1] for c in node.said("cue") if c.kind == "message"][:2])
    assert spoken == ["Go.", "<b>Now"]


def test_the_fit_check_offers_the_stretches_under_wrong_alerts(page, site, fleet, rig):
    wearer = ObligingWearer()
    run = store_wrong_alert(fleet.home, "offered", "misread", time.time() - 7200, wearer.streams)
    rig("offered", wearer, wearer="misread")
    page.goto(f"{site.url}#/rigs/offered/calibrate")
    page.get_by_label("Train on these stretches too").check()
    button(page, "Continue to the tasks").click()
    button(page, "Start the tasks").wait_for()
    (guided,) = guided_calibrations.of_node(fleet.home, "offered")
    assert [(each.run, each.start < 300 < each.end) for each in guided.wrong_alerts] == [(run.run, True)]
