"""The Watch pages, in Chromium."""

import json
import time
import zipfile
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from cogrig_host.fleet import overview, readings
from cogrig_host.store.folder import HostFolder
from tests.host.console.stage import ObligingWearer, Site

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def test_an_empty_fleet_says_how_to_add_a_rig(page, fleet, tmp_path):
    with ExitStack() as stack:
        page.goto(Site(stack, stack.enter_context(closing(HostFolder(tmp_path))), fleet.mosquitto.url).url)
        expect(page.locator("main")).to_contain_text("No rigs yet")
        expect(page.locator("main")).to_contain_text("cogrig-host enroll")
    expect(page.locator("#link-lost")).to_be_visible()


def test_the_list_names_a_cloned_card_and_leaves_out_a_retired_rig(page, fleet, tmp_path):
    with ExitStack() as stack:
        home = stack.enter_context(closing(HostFolder(tmp_path)))
        for name, notes in (
            ("a", {"conflict": MARKUP, "conflict_seen": time.time()}),
            ("b", {"retired": 1.0}),
        ):
            home.store.nodes.add(name)
            home.store.notes.set(name, **notes)
        page.goto(Site(stack, home, fleet.mosquitto.url).url)
        expect(page.locator(".rig")).to_contain_text(MARKUP)
        expect(page.locator(".rig h2")).to_have_text("a")


def test_a_large_fleet_is_in_natural_order_and_names_the_rigs_with_alerts(page, fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "STALE_S", 600)
    with ExitStack() as stack:
        home = stack.enter_context(closing(HostFolder(tmp_path)))
        with home.store.transaction():
            for i in range(1, 201):
                status = {"online": True, "alerts": [{"kind": "overload"}] * (i == 150), "wearer": f"w{i}"}
                home.store.nodes.set_status(f"rig-{i}", json.dumps(status), time.time())
        page.goto(Site(stack, home, fleet.mosquitto.url).url)
        expect(page.locator(".notice a")).to_have_text("rig-150")
        assert page.locator(".rig h2").all_text_contents() == [f"rig-{i}" for i in range(1, 201)]
        page.get_by_role("searchbox").fill("W77")
        expect(page.locator(".rig:not([hidden]) h2")).to_have_text("rig-77")


@pytest.mark.parametrize(
    ("said", "warnings"), [({"sees_movement": False}, 1), ({"sees_movement": True}, 0), ({}, 0)]
)
def test_only_a_rig_that_says_so_is_shown_as_unable_to_see_movement(
    page, fleet, tmp_path, monkeypatch, said, warnings
):
    monkeypatch.setattr(overview, "STALE_S", 600)
    with ExitStack() as stack:
        home = stack.enter_context(closing(HostFolder(tmp_path)))
        status = {"online": True, "alerts": [{"kind": "overload"} | said]} | said
        home.store.nodes.set_status("rig", json.dumps(status), time.time())
        page.goto(f"{Site(stack, home, fleet.mosquitto.url).url}#/rigs/rig")
        expect(page.locator(".chip.bad")).to_have_text("! Overload" + " (may be movement)" * warnings)
        expect(page.locator(".notice").filter(has_text="cannot see movement")).to_have_count(warnings)


def test_low_unknown_stale_and_offline_each_have_their_own_words_and_only_low_a_number(
    page, site, fleet, rig, monkeypatch
):
    wearer, wifi = ObligingWearer(), fleet.proxy()
    monkeypatch.setattr(readings, "FRESH_S", 1.5)
    rig("fading", wearer, 5, wifi.url, wearer=MARKUP)
    page.goto(site.url)
    tile = page.get_by_role("link", name="fading")

    def shows(word, has_number=False):
        expect(tile.locator(".gauge strong")).to_have_text(word)
        assert tile.locator(".bar").count() == has_number

    shows("Low", has_number=True)
    expect(tile).to_contain_text(MARKUP)
    wearer.loose = slice(None)
    shows("Unknown")
    wearer.loose = []
    shows("Low", has_number=True)
    wifi.state = "mute"
    shows("Stale")
    wifi.state = "down"
    shows("Offline")
    expect(tile).to_contain_text("connection lost")


def test_a_rigs_page_has_its_plots_electrodes_traces_alerts_messages_and_export(page, site, rig):
    wearer = ObligingWearer()
    wearer.working, wearer.loose = True, [0]
    node = rig("watched", wearer, 8, estimators=("workload", "drop"))
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{site.url}#/rigs/watched")
    page.get_by_role("button", name="Show traces").click()
    page.get_by_label("Message").fill(MARKUP)
    page.get_by_label("Priority").select_option("urgent")
    page.get_by_role("button", name="Send").click()
    expect(page.locator(".plot h3")).to_contain_text(["Workload", "Performance drop"])
    expect(page.locator(".electrode.bad title")).to_have_text("Fp1: flat line")
    expect(page.get_by_role("img", name="Raw traces").locator(".trace:has(strong) canvas")).to_have_count(8)
    expect(page.get_by_role("listitem").filter(has_text=MARKUP)).to_contain_text("delivered")
    assert any(cue.text.endswith(MARKUP) for cue in node.said("cue"))
    expect(page.get_by_role("listitem").filter(has_text="Overload")).to_contain_text("still active")
    expect(page.get_by_role("listitem").filter(has_text="Overload")).to_contain_text("could not see movement")
    expect(page.locator(".chip").filter(has_text="Overload")).to_have_text("! Overload (may be movement)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.route("**/api/**", lambda route: route.abort())
    expect(page.locator(".gauge strong")).to_have_text("Stale")
    page.unroute("**/api/**")
    node.stop()
    expect(page.locator(".gauge strong")).to_have_text("Offline")
    expect(page.locator(".electrode")).to_have_count(0)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert [name.rpartition("_")[2] for name in archive.namelist()] == ["results.csv", "250Hz.bdf"]
