"""What an operator would otherwise need a terminal for, in Chromium."""

import json
import time
import zipfile

import pytest
from playwright.sync_api import expect

from cogrig.node.config import load_config
from cogrig_host.fleet import overview, wearers
from cogrig_host.fleet.enroll import find_account
from tests.host.console.stage import ObligingWearer, button, downloaded, hash_of
from tests.host.console.stored_runs import AWKWARD, NOON, set_status, store_run, working_day
from tests.mqtt import eventually

pytestmark = pytest.mark.slow


def test_a_rig_is_enrolled_by_keyboard_and_then_retired_and_enrolled_again(page, quiet_site):
    home = quiet_site.home
    page.goto(quiet_site.url)
    button(page, "Enroll a rig").press("Enter")
    page.keyboard.type("no/good")
    page.keyboard.press("Tab")
    page.keyboard.insert_text(AWKWARD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("cannot be a node id")
    page.get_by_label("The rig's name").fill("new-1")
    (path := downloaded(page, lambda: page.keyboard.press("Enter"))).chmod(0o600)
    config, password = load_config(path), find_account(home, "new-1").password
    assert (config.node, config.wearer, password in path.read_text()) == ("new-1", AWKWARD, True)
    page.keyboard.press("Escape")
    expect(button(page, "Enroll a rig")).to_be_focused()
    assert "enrolled already" in quiet_site.refusal("POST", "rigs", {"name": "new-1"})[1]

    page.get_by_role("link", name="new-1").press("Enter")
    for name in ("Retire…", "Retire it", "Close"):
        button(page, name).press("Enter")
    expect(page.locator(".gauge strong")).to_have_text("Retired")
    assert (find_account(home, "new-1"), overview.nodes(home)) == (None, [])
    page.goto(quiet_site.url)
    page.get_by_text("1 retired rig").click()
    page.get_by_role("link", name="new-1").click()
    button(page, "Enroll again…").click()
    text = downloaded(page, button(page.get_by_role("dialog"), "Download").click).read_text()
    assert (find_account(home, "new-1").password in text, password in text) == (True, False)


def test_a_wearers_day_and_runs_download_and_forgetting_them_needs_their_name(page, quiet_site):
    home = quiet_site.home
    own = [store_run(home, "a", AWKWARD, NOON + day * 86_400, working_day(100)) for day in (0, 1)]
    other = store_run(home, "a", "bo", NOON + 3 * 86_400, working_day(10))
    page.goto(quiet_site.url + hash_of("wearers", AWKWARD))
    page.locator(".days a").last.click()
    report = page.frame_locator("iframe")
    expect(report.locator("h1")).to_contain_text(AWKWARD)
    expect(report.locator("#low b")).to_have_text("1 min 40 s")
    expect(report.locator("#low b")).to_have_css("display", "block")
    page.evaluate("frames[0].addEventListener('beforeprint', () => (window.printed = true))")
    button(page, "Print").click()
    page.wait_for_function("() => window.printed")
    page.get_by_role("combobox", name="Day").select_option(index=0)
    expect(report.locator("#before tbody tr")).to_have_count(1)
    assert 'id="before"' in downloaded(page, button(page, "Download").click).read_text()

    page.go_back()
    with zipfile.ZipFile(downloaded(page, button(page, "Export all").click)) as archive:
        assert [name.split("_")[2] for name in archive.namelist()] == [run.run[:8] for run in own]
    button(page, "Forget this wearer…").click()
    dialog, typed = page.get_by_role("dialog"), page.get_by_label("Type the name")
    expect(dialog).to_contain_text("2 runs, with 1200 messages")
    typed.fill("bo")
    typed.press("Enter")
    expect(dialog).to_contain_text("Nothing was deleted")
    assert len(overview.runs(home)) == 3
    typed.fill(AWKWARD)
    typed.press("Enter")
    expect(dialog).to_contain_text("Waiting for a")
    button(page, "Close").click()
    expect(page.locator(".wearer-row strong")).to_have_text(["bo"])
    assert [run.run for run in overview.runs(home)] == [other.run]


def test_a_running_rig_gets_a_sensitivity_a_baseline_and_a_calibration(page, site, fleet, rig, personal):
    node, dialog = rig("handed", ObligingWearer(), 3, wearer="first"), page.get_by_role("dialog")
    page.goto(f"{site.url}#/rigs/handed")
    page.get_by_label("Message").fill("half typed")
    button(page, "New baseline…").click()
    button(page, "Take it").click()
    eventually(lambda: any(each.state == "taking" for each in node.said("baseline")))
    button(page, "Change…").click()
    page.get_by_role("radio", name="Earlier alerts").check()
    button(page, "Save").click()
    expect(page.get_by_text("Alert sensitivity: high")).to_be_visible()
    button(page, "Upload a calibration…").click()
    for content, words in ((b"junk", "That file"), (personal.to_bytes(), None)):
        dialog.locator("input").set_input_files({"name": "a.cogcal", "mimeType": "", "buffer": content})
        button(page, "Push").click()
        expect(dialog.get_by_role("alert")).to_contain_text(words) if words else expect(dialog).to_be_hidden()
    expect(page.locator("code", has_text=personal.id)).to_be_visible()
    expect(page.get_by_label("Message")).to_have_value("half typed")


def test_a_handover_to_an_offline_rig_shows_as_waiting_until_the_rig_is_back(page, site, fleet, launch):
    name = f"{AWKWARD} III"
    fleet.config("away")
    page.goto(f"{site.url}#/rigs/away")
    button(page, "Assign a wearer…").click()
    page.get_by_role("combobox", name="Wearer").fill(name)
    button(page, "Assign").click()
    expect(page.get_by_text(f"Handover to {name} waits")).to_be_visible()
    page.goto(site.url + hash_of("wearers", name))
    expect(page.locator("main")).to_contain_text("waiting for away")
    launch("cogrig", "run", "--config", fleet.folder / "away.toml", "--wait-for-sensors")
    expect(page.locator("main")).to_contain_text("On away")
    assert [each.nodes for each in wearers.wearers(fleet.home) if each.name == name] == [["away"]]


def test_a_refusal_shows_only_while_no_calibration_runs(page, quiet_site):
    run = store_run(quiet_site.home, "a", "ann", time.time(), working_day(2))
    set_status(quiet_site.home, run)
    reply = quiet_site.call("GET", "rigs/a")
    reply["rig"]["last_command"] = {"kind": "push", "reason": "unfit", "detail": "It needs Cz."}
    page.route("**/api/rigs/a", lambda route: route.fulfill(body=json.dumps(reply)))
    page.goto(f"{quiet_site.url}#/rigs/a")
    expect(page.get_by_text("It needs Cz.")).to_be_visible()
    reply["rig"]["calibrations"] = {"workload": "abc"}
    expect(button(page, "Roll back")).to_be_visible()
    assert page.get_by_text("It needs Cz.").count() == 0
