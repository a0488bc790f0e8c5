"""Retention deletes the oldest, shows it as pruned, and never fetches it again."""

import hashlib
import time
from contextlib import closing

import numpy as np
import pytest

from cogrig.core.signals import Stream
from cogrig.recordings import open_recording
from cogrig.recordings.formats import cograw
from cogrig.sync.protocol import Segment
from cogrig_host.cli import data
from cogrig_host.fleet import intake, overview
from cogrig_host.fleet.retention import KEEP_ALL, Limits, Retention
from cogrig_host.store.backup import restore_backup, write_backup
from cogrig_host.store.folder import HostFolder
from tests.fleet import sql
from tests.host.serving import ScriptedRig, Served
from tests.mqtt import eventually

DAY = 86_400
EEG = Stream("eeg", "eeg", 250.0, ("Fp1",))


def segment(run, t):
    header = cograw.Header(run.node, run.run, "sensors", None, 0.0, (EEG,))
    return cograw.encode_header(header) + cograw.encode_samples(0, EEG, t, np.full((1, 25_000), t))


def record(host, node, age_s, seconds=400, clock="host"):
    """A message each second, and 100 kB of signal for each 100 s."""
    rig, store = ScriptedRig(None, node), host.store
    with store.transaction():
        intake.add_messages(store, [intake.parse_message(node, rig.message(seq)) for seq in range(seconds)])
        run = store.runs.update(store.runs.find(node, rig.run.id), started=time.time() - age_s, clock=clock)
        store.raw.folder(node).mkdir(parents=True)
        for index in range(seconds // 100):
            run = store.raw.append(run, index, segment(run, 100.0 * index))
    return run


def held(host):
    return {
        run.node: (run.messages, run.missing, run.pruned, round(run.raw_bytes / 1e5))
        for run in overview.runs(host)
    }


def test_by_age_it_deletes_old_runs_and_the_old_part_of_a_long_one(host):
    old, long, _ = record(host, "old", 3 * DAY), record(host, "long", 2 * DAY + 220), record(host, "new", DAY)
    Retention(host, KEEP_ALL).apply()
    assert set(held(host).values()) == {(400, 0, 0, 4)}
    (retention := Retention(host, Limits(days=2))).apply()
    kept, _, pruned, _ = held(host)["long"]
    # Up to the test's own duration more.
    assert 220 <= pruned < 280
    assert held(host) == {"old": (0, 0, 400, 0), "long": (kept, 0, 400 - kept, 1), "new": (400, 0, 0, 4)}
    assert retention.messages == 400 + pruned
    assert not host.raw_file("old", old.run).exists()
    assert host.raw_file("long", long.run).read_bytes() == segment(long, 300.0)
    assert sql(host, "SELECT pruned_below, pruned_raw_bytes FROM cogrig_runs WHERE rig = 'old'") == [
        (400, old.raw_bytes)
    ]
    host.store.raw.append(host.store.runs.find("long", long.run), 4, segment(long, 400.0))
    assert open_recording(host.raw_file("long", long.run)).sample_count(EEG) == 50_000


def test_runs_shows_what_was_pruned(host, capsys):
    record(host, "rig", 3 * DAY)
    Retention(host, Limits(days=2)).apply()
    data.runs(data_dir=host.folder)
    assert capsys.readouterr().out.split()[-7:] == ["0", "0", "400", "0", "(0.4", "MB", "pruned)"]


def test_a_backup_brings_back_split_messages_and_what_was_pruned(host, tmp_path):
    record(host, "rig", 2 * DAY + 220)
    Retention(host, Limits(days=2)).apply()
    write_backup(host, tmp_path / "backup.zip")
    restore_backup(tmp_path / "backup.zip", tmp_path / "new", None, False, print)
    with closing(HostFolder(tmp_path / "new")) as restored:
        for query in ("* FROM messages ORDER BY seq", "pruned_below, pruned_raw_bytes FROM cogrig_runs"):
            assert sql(restored, f"SELECT {query}") == sql(host, f"SELECT {query}") != []


def test_a_segment_that_reaches_past_the_limit_stays(host):
    run = record(host, "rig", 0)
    samples = [cograw.encode_samples(0, EEG, t, np.zeros((1, 250))) for t in (400.0, 450.0)]
    run = host.store.raw.append(
        host.store.raw.append(run, 4, segment(run, 399.0) + b"".join(samples)), 5, segment(run, 500.0)
    )
    assert host.store.raw.bytes_before(run, 420.0) == 4 * len(segment(run, 0.0))


def test_a_rigs_wrong_clock_does_not_make_its_data_old(host):
    record(host, "rig", 50 * 365 * DAY, clock="node")
    Retention(host, Limits(days=1)).apply()
    assert held(host) == {"rig": (400, 0, 0, 4)}
    sql(host, f"UPDATE runs SET received = received - {2 * DAY}")
    Retention(host, Limits(days=1)).apply()
    assert held(host) == {"rig": (0, 0, 400, 0)}


def test_by_size_it_deletes_the_oldest_and_little_more_than_it_must(host):
    for day in range(1, 5):
        record(host, f"day-{day}", (9 - day) * DAY)
    for _ in range(2):
        Retention(host, Limits(gigabytes=0.00125)).apply()
        now = held(host)
        assert (now["day-1"], now["day-3"], now["day-4"]) == ((0, 0, 400, 0), (400, 0, 0, 4), (400, 0, 0, 4))
        assert 0 < now["day-2"][2] < 400


def test_what_is_deleted_is_confirmed_and_not_fetched_again(host, stack, mosquitto, answers):
    run = record(host, "rig", 3 * DAY)
    Retention(host, Limits(days=2)).apply()
    Served(stack, host, mosquitto)
    rig, digest = ScriptedRig(answers), hashlib.sha256(segment(run, 0.0)).hexdigest()
    answers.publish("cogrig/v1/rig/workload", rig.message(7))
    rig.offer(400, send=False, segment=Segment(run.run, 0, 100_000, digest))
    (answer,) = eventually(rig.heard)
    assert (answer["have"], answer["missing"], answer["kept"]) == ({run.run: [[0, 400]]}, {}, digest)
    assert held(host) == {"rig": (0, 0, 400, 0)}


@pytest.mark.slow
@pytest.mark.parametrize("database_url", [None])
def test_serve_applies_its_options_and_refuses_nonsense(host, mosquitto, launch, refuses):
    record(host, "rig", 3 * DAY)
    serve = "cogrig-host", "serve", "--broker", mosquitto.url, "--port", "0", "--data-dir", host.folder
    for option, value in (("--keep-days", "0"), ("--keep-gb", "nan")):
        assert "above 0" in refuses(*serve, option, value)
    launch(*serve, "--keep-days", "2", "--keep-gb", "50")
    eventually(lambda: held(host) == {"rig": (0, 0, 400, 0)})
