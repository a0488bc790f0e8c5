"""Uploaded recordings: stored as runs, looked at and trained on."""

import json
from itertools import pairwise
from urllib.parse import urlencode

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

import cogrig
from cogrig.core.errors import CogrigError
from cogrig.recordings import NO_OPTIONS, open_recording
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.console import job_worker, uploads
from cogrig_host.console.job_tasks import Stretch, Train
from cogrig_host.fleet import alerts, overview, wearers
from cogrig_host.fleet.forget import forget
from cogrig_host.fleet.uploaded_recordings import UPLOADS, add_recording, open_files
from cogrig_host.store.disk import Space
from tests import rigs
from tests.host.console.stage import button
from tests.host.console.stored_runs import AWKWARD
from tests.mqtt import eventually


def route(*files, **more):
    return "recordings?" + urlencode({"about": json.dumps({"wearer": "ann", "files": files} | more)})


@pytest.mark.slow
def test_a_recording_becomes_a_run_with_its_samples_markers_and_readings_and_is_forgotten(host, tmp_path):
    path = tmp_path / "task.edf"
    rigs.write_edf(path, rigs.working(22), annotations=[edfio.EdfAnnotation(4, None, "go")])
    (junk := tmp_path / "task.notes").write_bytes(b"\0\1")
    add_recording(host, "ann", open_files([junk, path], NO_OPTIONS), tmp_path, [rigs.resting()])
    (run,) = overview.runs(host, wearer="ann")
    original, kept = edfio.read_edf(path), cogrig.read(run.raw)
    assert np.allclose(kept.samples("eeg")[0], original.signals[0].data, atol=1e-3)
    assert [(each.t, each.text) for each in kept.annotations] == [(4, "go")]
    assert host.store.messages.newest(run.key, "workload")[0].fields["state"] == "high"
    assert [(each.kind, bool(each.acknowledged)) for each in alerts.newest(host)] == [("overload", True)]
    assert (run.missing, overview.nodes(host)) == (0, [])
    assert forget(host, "ann", None).commands == {}
    assert (overview.runs(host), run.raw.exists()) == ([], False)
    with pytest.raises(CogrigError, match=r"task\.notes is not a recording"):
        open_files([junk], NO_OPTIONS)


def test_a_recording_with_days_of_nothing_in_it_keeps_its_times(host, tmp_path):
    rows = [f"{start + i / 128:.6f},{i % 17}" for start in (1.7e9, 1.7e9 + 500_000) for i in range(640)]
    (path := tmp_path / "apart.csv").write_text("\n".join(["timestamp,Fp1", *rows, ""]))
    run = add_recording(host, "ann", open_files([path], NO_OPTIONS), tmp_path)
    chunks = open_recording(host.raw_file(UPLOADS, run)).read(499_999, 500_010)
    assert (chunks[0].t, sum(each.samples.size for each in chunks)) == (pytest.approx(500_000, abs=0.01), 640)
    readings = list(host.store.messages.states(host.store.runs.find(UPLOADS, run).id, "workload"))
    assert (len(readings) < 120, readings[-1].t) == (True, pytest.approx(500_005, abs=1))


def test_files_come_apart_wherever_the_network_cut_the_body(tmp_path):
    chance = np.random.default_rng(0)
    for trial in range(30):
        files = {f"{trial}-{i}": chance.bytes(chance.integers(0, 9)) for i in range(3)}
        body = b"".join(files.values())
        cuts = [0, *sorted(chance.integers(0, len(body) + 1, 4)), len(body)]
        sizes = [(name, len(content)) for name, content in files.items()]
        uploads._split((body[a:b] for a, b in pairwise(cuts)), sizes, tmp_path)
        assert {name: (tmp_path / name).read_bytes() for name in files} == files


def test_a_bad_upload_gets_one_line_and_leaves_nothing_behind(quiet_site, monkeypatch):
    for asked, body, status, words in (
        (route(["../a.edf", 1]), b"x", 422, "plain name"),
        (route(["..", 1]), b"x", 422, "plain name"),
        (route(["a", 1], ["a", 1]), b"xx", 422, "of its own"),
        (route(["a", 2]), b"x", 422, "not of the size"),
        (route(["a", 1]), b"xx", 422, "not of the size"),
        (route(["a", 2**40]), b"x", 413, "limit of 2048 MiB"),
        (route(["a", 1], wearer="a\nb"), b"x", 422, "printable"),
        ("recordings", b"x", 422, "not understood"),
        ("wearer/calibration?wearer=ann", b"x", 409, "That file"),
        ("jobs/none/keep", None, 409, "is gone"),
    ):
        found, text = quiet_site.refusal("POST", asked, body)
        assert (found, words in text) == (status, True), text
    assert quiet_site.fetch("POST", f"/api/{route(['a', 1])}", Content_Length=str(2**32)).status == 413
    monkeypatch.setattr(uploads, "space", lambda _: Space(10**9, 10**11))
    assert "too little room" in quiet_site.refusal("POST", route(["a", 3 * 10**8]), b"x")[1]
    assert list(quiet_site.home.folder.glob(".*")) == []


@pytest.mark.slow
def test_a_file_that_is_no_recording_is_named_as_it_was_uploaded(quiet_site):
    quiet_site.call("POST", route(["my notes.bin", 2]), b"\0\1")
    failure = eventually(lambda: quiet_site.call("GET", "jobs?wearer=ann")[0].get("failure"))
    assert failure.startswith("my notes.bin is not a recording")
    assert (list(quiet_site.home.folder.glob(".*")), overview.runs(quiet_site.home)) == ([], [])


@pytest.mark.slow
def test_a_stretch_outside_its_recording_is_named_by_its_place_in_the_form(quiet_site, tmp_path):
    rigs.write_edf(path := tmp_path / "a.edf", rigs.resting(5))
    run = add_recording(quiet_site.home, "ann", open_files([path], NO_OPTIONS), tmp_path)
    stretches = [Stretch(UPLOADS, run, "low"), Stretch(UPLOADS, run, "high", 7, 9)]
    for wearer, words in (
        ("ann", "^Stretch 2: 7 to 9 s .* its recording"),
        ("bo", "no signal of this wearer"),
    ):
        with pytest.raises(CogrigError, match=words):
            job_worker._dataset(quiet_site.home, Train(wearer, stretches), tmp_path / "manifest.csv")


@pytest.mark.slow
def test_a_recording_is_uploaded_looked_at_and_trained_on_for_a_new_wearer(page, quiet_site, tmp_path):
    rigs.write_edf(path := tmp_path / "día 1.edf", Excerpt(SimulatedWearer(63, 2, walks=False), 0, 88))
    page.goto(f"{quiet_site.url}#/wearers")
    button(page, "Upload a recording…").click()
    page.get_by_label("Whose it is").fill(AWKWARD)
    page.get_by_label("The recording").set_input_files(path)
    button(page, "Upload").click()
    page.get_by_role("link", name="Look at it").click()
    expect(page.locator(".plot h3").first).to_contain_text("Workload")
    page.get_by_role("link", name=AWKWARD).click()
    page.locator(".days a").first.wait_for()
    button(page, "Train on recordings…").click()
    page.get_by_label("To, s").first.fill("66")
    page.get_by_label("From, s").last.fill("66")
    button(page, "Train").click()
    assert "Not tested" in page.locator(".verdict, .job .bad").text_content(timeout=180_000)
    button(page, "Keep it…").click()
    button(page, "Keep it anyway").click()
    shown = page.locator("main code").text_content()
    (view,) = wearers.wearers(quiet_site.home)
    assert (view.name, [each.id for each in view.calibrations]) == (AWKWARD, [shown])
