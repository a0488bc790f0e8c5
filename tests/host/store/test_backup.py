"""Backups, and old copies that are put back by hand."""

import json
import random
import shutil
import threading
import zipfile
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Stream
from cogrig.recordings.formats.cograw import Header, encode_header, encode_samples
from cogrig.sync.protocol import Finish
from cogrig_host.fleet import overview
from cogrig_host.fleet.forget import forget
from cogrig_host.store import schema
from cogrig_host.store.backup import MANIFEST, restore_backup, write_backup
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.messages import NewMessage
from tests import rigs
from tests.damage import traces
from tests.fleet import sql

ECG = Stream("ecg", "ecg", 100.0, ("ECG",))


def segment(index, run="r1"):
    header = encode_header(Header("rig", run, "sensors", "zelda", 1e9, (ECG,)))
    return header + encode_samples(0, ECG, index, np.full((1, 100), index))


def collect(host, index, name="r1"):
    """One message and one segment, in one transaction."""
    store = host.store
    store.raw.folder("rig").mkdir(parents=True, exist_ok=True)
    with store.transaction():
        run = store.runs.update(store.runs.ensure("rig", name), count=index + 1, wearer="zelda")
        store.messages.add([NewMessage(run.id, index, "beat", 0.0, 0.0, '{"of": "zelda"}')])
        store.raw.append(run, index, segment(index, name))


def tables(host):
    return {name: sorted(sql(host, f"SELECT * FROM {name}")) for name in schema.metadata.tables}


def restore(path, folder, url=None, replace=False):
    return restore_backup(path, folder, url, replace, lambda _: None)


@pytest.fixture
def saved(host, tmp_path):
    collect(host, 0)
    host.store.guided.update(host.store.guided.add("rig", "zelda", "{}", False), bundle=b"\0\xff")
    host.store.commands.withdraw(host.store.commands.queue("rig", Finish()))
    (host.folder / "protocols").mkdir()
    (host.folder / "protocols/my own.toml").write_text("name = 'mine'")
    write_backup(host, tmp_path / "saved")
    return tmp_path / "saved"


def test_a_private_backup_brings_all_back_into_either_database(host, saved, tmp_path, postgresql):
    assert saved.stat().st_mode & 0o777 == 0o600
    for name, url in (("a", None), ("b", postgresql.new_database())):
        assert restore(saved, tmp_path / name, url).kept_in is None
        with closing(HostFolder(tmp_path / name, create=False)) as back:
            assert (tables(back), back.database.dialect) == (tables(host), "postgresql" if url else "sqlite")
            assert back.store.commands.queue("rig", Finish()) == 2
        for file in ("signing.key", "protocols/my own.toml", "raw/rig/r1.cograw"):
            assert (back.folder / file).read_bytes() == (host.folder / file).read_bytes()
        assert (back.folder / "signing.key").stat().st_mode & 0o777 == 0o600


def test_a_backup_is_of_one_moment_while_messages_come(host, saved, tmp_path):
    stop = threading.Event()

    def keep_collecting():
        with closing(HostFolder(host.folder)) as own:
            for index in range(1, 10**6):
                collect(own, index)
                if stop.wait(0.001):
                    return

    (thread := threading.Thread(target=keep_collecting)).start()
    try:
        write_backup(host, saved)
    finally:
        stop.set()
        thread.join()
    restore(saved, tmp_path / "new")
    with closing(HostFolder(tmp_path / "new")) as back:
        (run,) = overview.runs(back)
    assert run.missing == 0
    assert run.raw.read_bytes().startswith(b"".join(map(segment, range(run.messages))))


def test_a_restore_keeps_newer_signal_and_sets_the_database_aside_where_forget_reaches_it(host, saved):
    collect(host, 1)
    collect(host, 0, "r2")
    host.close()
    aside = restore(saved, host.folder).kept_in
    with closing(HostFolder(aside, create=False)) as before:
        assert sql(before, "SELECT count(*) FROM messages") == [(3,)]
    with closing(HostFolder(host.folder)) as back:
        assert {run.run: (run.messages, run.wearer, run.raw.read_bytes()) for run in overview.runs(back)} == {
            "r1": (1, "zelda", segment(0) + segment(1)),
            "r2": (0, "zelda", segment(0, "r2")),
        }
        forget(back, "zelda", None)
        assert traces(host.folder, "zelda") == []


@pytest.mark.parametrize("database_url", [None])
def test_a_damaged_or_foreign_file_changes_nothing(host, saved, tmp_path):
    def rewritten(**changes):
        with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "other", "w") as new:
            for name in set(old.namelist()) - {MANIFEST}:
                new.writestr(name, old.read(name))
            new.writestr("../escaped.key", b"")
            new.writestr(MANIFEST, json.dumps(json.loads(old.read(MANIFEST)) | changes))
        return (tmp_path / "other").read_bytes()

    whole, chance, before = saved.read_bytes(), random.Random(1), tables(host)
    places = [chance.randrange(len(whole) - 64) for _ in range(30)]
    for content in (
        *(b"", b"hello", (host.folder / "host.sqlite").read_bytes(), rewritten(version=2)),
        rewritten(files=["host.sqlite", "signing.key", "../escaped.key"]),
        *(whole[:place] for place in places[:10]),
        *(whole[:place] + chance.randbytes(64) + whole[place + 64 :] for place in places[10:]),
    ):
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(CogrigError, match=r"is damaged|is not a host's backup|Upgrade cogrig"):
            restore(tmp_path / "bad", host.folder)
    assert (tables(host), list(host.folder.glob("*restore*"))) == (before, [])


@pytest.mark.parametrize("database_url", [None])
def test_it_refuses_a_running_serve_and_another_hosts_folder(host, saved, tmp_path):
    with host.sole_server(0), pytest.raises(CogrigError, match="Stop it first"):
        restore(saved, host.folder)
    with pytest.raises(CogrigError, match="is not a backup"):
        write_backup(host, host.folder / "host.sqlite")
    with closing(HostFolder(tmp_path / "other")) as other:
        collect(other, 5, "theirs")
        key = other.key.private_bytes_raw()
    with pytest.raises(CogrigError, match="another host"):
        restore(saved, other.folder)
    with closing(HostFolder(restore(saved, other.folder, replace=True).kept_in)) as aside:
        assert (aside.key.private_bytes_raw(), overview.runs(aside)[0].raw.exists()) == (key, True)


@pytest.mark.parametrize(
    ("tail", "kept"),
    [
        (segment(1) + segment(2), segment(1) + segment(2)),
        (segment(1) + segment(3), segment(1)),
        (segment(3)[:-9], b""),
        (segment(1) + segment(3)[:20], segment(1)),
    ],
    ids=["newer", "same again", "torn", "torn header"],
)
@pytest.mark.parametrize("database_url", [None])
def test_signal_past_the_databases_length_is_kept_and_never_doubled(host, tail, kept):
    collect(host, 0)
    host.raw_file("rig", "r1").write_bytes(segment(0) + tail)
    collect(host, 3)
    assert host.raw_file("rig", "r1").read_bytes() == segment(0) + kept + segment(3)


@pytest.mark.slow
@pytest.mark.parametrize("by_hand", [True, False])
def test_a_restored_order_to_forget_spares_the_next_outing(fleet, succeeds, tmp_path, by_hand):
    config, folder = fleet.config(wearer="ann"), fleet.home.folder
    fleet.serve().outing(config, seconds=2)
    fleet.stop_serving()
    fleet.serve()
    succeeds("cogrig-host", "forget", "--wearer", "ann", "--wait", 0)
    succeeds("cogrig-host", "backup", "-o", "saved")
    fleet.stop_serving()
    shutil.copytree(folder, tmp_path / "copy")
    node = fleet.serve().start(config)
    assert fleet.result(1).detail == "It has deleted the data."
    node.stop()
    fleet.stop_serving()
    wire = fleet.mosquitto.subscribe()
    fleet.outing(replace(config, broker=None), seconds=5)
    fleet.home.close()
    if by_hand:
        shutil.rmtree(folder)
        (tmp_path / "copy").rename(folder)
    else:
        assert "Restored" in succeeds("cogrig-host", "restore", "saved")
    node = fleet.serve().start(config, rigs.resting(66), speed=3)
    assert "does not do it again" in fleet.result(1).detail
    node.stop()
    fleet.outing(config, seconds=2)
    outing = next(m["run"] for m in wire.messages("workload") if m["t"] == 5 and m["age_s"] is None)
    (run,) = [each for each in fleet.runs() if each.run == outing]
    assert (run.messages > 20, run.missing, run.wearer, run.raw.exists()) == (True, 0, "ann", True)
