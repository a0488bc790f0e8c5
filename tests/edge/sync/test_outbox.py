import sqlite3
from contextlib import closing

import pytest

from cogrig.errors import CogrigError
from cogrig.sync.outbox import Message, Outbox


def contents(outbox):
    return [message for _, message in outbox.after(0, 100)]


def test_messages_outlast_a_restart_until_they_are_removed(tmp_path):
    messages = [Message("rig", "beat", b"'); DROP TABLE messages; --%d" % i) for i in range(3)]
    with closing(Outbox(tmp_path / "new/outbox")) as outbox:
        outbox.add(messages)
        outbox.remove([outbox.after(0, 1)[0][0]])
    with closing(Outbox(tmp_path / "new/outbox")) as outbox:
        assert (contents(outbox), len(outbox)) == (messages[1:], 2)


def test_a_version_1_outbox_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "outbox")) as database:
        database.executescript("""
            CREATE TABLE messages (id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL,
                                   type TEXT NOT NULL, payload BLOB NOT NULL);
            INSERT INTO messages VALUES (7, 'rig', 'alert', x'7b7d');
            PRAGMA user_version = 1;
        """)
    with closing(Outbox(tmp_path / "outbox")) as outbox:
        assert contents(outbox) == [Message("rig", "alert", b"{}")]


def test_over_the_limit_old_readings_go_first_and_are_counted(tmp_path):
    with closing(Outbox(tmp_path / "outbox", limit=3)) as outbox:
        outbox.add([Message("rig", kind, b"%d" % i) for i, kind in enumerate(["alert", *["beat"] * 4])])
        assert ([m.payload for m in contents(outbox)], outbox.dropped) == ([b"0", b"3", b"4"], 2)
        outbox.add([Message("rig", "alert", b"%d" % i) for i in (5, 6, 7)])
        assert ([m.payload for m in contents(outbox)], len(outbox)) == ([b"5", b"6", b"7"], 3)


def test_two_nodes_cannot_share_an_outbox(tmp_path):
    Outbox(tmp_path / "outbox").close()
    with closing(Outbox(tmp_path / "outbox")), pytest.raises(CogrigError, match="Another cogrig"):
        Outbox(tmp_path / "outbox")


def test_a_newer_or_damaged_outbox_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "newer")) as database:
        database.execute("PRAGMA user_version = 2")
    (tmp_path / "damaged").write_bytes(b"junk" * 500)
    for name, message in (("newer", "format 2.*Upgrade"), ("damaged", "not a database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(CogrigError, match=message):
            Outbox(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
