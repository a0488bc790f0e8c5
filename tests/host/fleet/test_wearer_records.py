"""What the host keeps of wearers, on both databases, and what it shows of a rig's last command."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import MAX_BUNDLE, Holding, Offer, Outcome
from cogrig_host.fleet import commands, overview, wearers
from cogrig_host.fleet.forget import forget, held
from cogrig_host.store.backup import restore_backup, write_backup
from cogrig_host.store.folder import HostFolder
from tests.fleet import changed, sql

NAME = "O'Brien \"<i>%_ 李"


def set_status(host, run="run", wearer="ann", online=True):
    host.store.nodes.set_status(
        "rig", json.dumps({"online": online, "run": run, "wearer": wearer}), time.time()
    )


def offer(host, done=None, wearer="ann", revision=4, run="run"):
    """The id and number of the command that the rig then gets."""
    holding = Holding(run, 1, "sensors", wearer, 0.0, 0.0, 0, 0, [], [])
    fields = {"turn": "", "store": "s", "run": run, "uptime": 0.0, "host_key": "key", "identity": "card"}
    made = Offer(**fields, done=done or Outcome(), holdings=[holding], revision=revision)
    return commands.advance(host.store, "rig", made, "key", 0)


def test_wearers_come_back_from_a_backup_and_go_when_they_are_forgotten(host, personal, tmp_path):
    set_status(host)
    commands.push(host, "rig", personal)
    wearers.assign(host, "rig", NAME)
    wearers.add_calibration(host, NAME, personal)
    wearers.set_sensitivity(host, NAME, "low")
    ann, other = listed = wearers.wearers(host)
    assert (ann.nodes, [(each.id, each.source) for each in ann.calibrations]) == (
        ["rig"],
        [(personal.id, "pushed")],
    )
    assert (other.name, other.awaited_nodes, other.sensitivity) == (NAME, ["rig"], "low")
    head, _, body = commands.packet(host.store, offer(host)[0], host.key).partition(b"\n")
    order = json.loads(head)["order"]
    assert (order["wearer"], order["sensitivity"], order["sizes"]) == (NAME, "low", [len(body)])

    write_backup(host, tmp_path / "backup.zip")
    restore_backup(tmp_path / "backup.zip", tmp_path / "restored", None, False, print)
    with closing(HostFolder(tmp_path / "restored")) as restored:
        assert wearers.wearers(restored) == listed
    assert held(host, NAME, None).calibrations == 1
    forget(host, NAME, None)
    assert wearers.wearers(host) == [ann]


def test_calibrations_that_lack_no_channel_go_first_when_not_all_can(host, personal):
    streams = [{"kind": "eeg", "rate": 250, "channels": ["F3", "F4"]}]
    host.store.nodes.set_status("rig", json.dumps({"streams": streams}), None)
    for montage in (("F3", "F4"), ("O1",)):
        made = changed(personal, montage=montage)
        bundle = montage[0].encode() * (MAX_BUNDLE // 3)
        host.store.calibrations.add("ann", made.id, made.manifest, bundle, None, None)
    wearers.assign(host, "rig", "ann")
    assert set(commands.packet(host.store, offer(host)[0], host.key).partition(b"\n")[2]) == set(b"F3")


def test_bad_input_names_the_remedy(host, personal):
    set_status(host)
    for call, said in (
        (lambda: wearers.assign(host, "rig", " "), "1 to 100 printable"),
        (lambda: wearers.assign(host, "rig", "a\0"), "1 to 100 printable"),
        (lambda: wearers.assign(host, "rug", "ann"), "Did you mean 'rig'"),
        (lambda: wearers.set_sensitivity(host, "Ann", "low"), "Did you mean 'ann'"),
        (lambda: wearers.set_sensitivity(host, "ann", "max"), "Use low, normal, high"),
        (lambda: wearers.add_calibration(host, "bob", changed(personal, wearer="ann")), "trained for 'ann'"),
    ):
        with pytest.raises(CogrigError, match=said):
            call()
    assert ([each.name for each in wearers.wearers(host)], host.store.commands.queued_kinds()) == (
        ["ann"],
        {},
    )


def test_a_late_baseline_and_a_push_for_another_wearer_are_held_back(host, personal):
    set_status(host)
    given = wearers.take_baseline(host, "rig"), commands.push(host, "rig", personal)
    sql(host, "UPDATE commands SET queued = queued - 121")
    assert offer(host, wearer="bob") is None
    assert [commands.result(host, each).reason for each in given] == ["expired", "wrong_wearer"]


def test_a_message_given_as_soon_as_an_assignment_is_answered_is_for_the_new_wearer(host):
    set_status(host)
    wearers.assign(host, "rig", "bob")
    offer(host, Outcome(offer(host)[1]), wearer="bob", run="next")
    assert commands.next_wearer(host.store, "rig") == "bob"


@pytest.mark.parametrize(
    "then",
    [
        lambda host: host.store.guided.add("rig", "ann", "{}", False),
        lambda host: set_status(host, run="next"),
        lambda host: host.store.notes.set("rig", answered=time.time() - 601),
        lambda host: wearers.assign(host, "rig", "bob"),
    ],
    ids=["a calibration begins", "a new run", "ten minutes", "a handover"],
)
def test_a_refusal_is_shown_until_it_is_out_of_date(tmp_path, personal, then):
    with closing(HostFolder(tmp_path)) as host:
        set_status(host)
        commands.push(host, "rig", personal)
        offer(host, Outcome(offer(host)[1], "wrong_montage", "No."))
        assert overview.nodes(host)[0].last_command["reason"] == "wrong_montage"
        then(host)
        assert overview.nodes(host)[0].last_command is None


def test_a_released_folders_pushed_calibrations_become_their_wearers(tmp_path, personal):
    kept, undone, unpushed = (changed(personal, labels=("low", name)) for name in "abc")
    with closing(sqlite3.connect(tmp_path / "host.sqlite")) as database:
        database.executescript((Path(__file__).parent.parent / "store/format_1.sql").read_text())
        database.executemany(
            "INSERT INTO sittings (node, wearer, created, protocol, colour_safe, bundle, push) "
            "VALUES ('rig', 'zoe', 1, '{}', 0, ?, ?)",
            [(kept.to_bytes(), 20), (undone.to_bytes(), 21), (unpushed.to_bytes(), None)],
        )
        database.execute(
            "INSERT INTO commands (id, node, kind, queued, state, detail) "
            "VALUES (22, 'rig', 'rollback', 2, 'done', ?)",
            [f"The workload calibration went back from {undone.id} to {kept.id}."],
        )
        database.commit()
    with closing(HostFolder(tmp_path)) as host:
        found = [(each.id, each.source, each.rolled_back) for each in wearers.wearers(host)[-1].calibrations]
    assert found == [(undone.id, "guided", True), (kept.id, "guided", False)]
