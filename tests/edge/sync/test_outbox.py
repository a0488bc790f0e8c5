import json
import sqlite3
from contextlib import closing

import pytest

from cogrig.core.errors import CogrigError
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter

FORMAT_1 = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE messages (id INTEGER PRIMARY KEY AUTOINCREMENT, node TEXT NOT NULL,
                           type TEXT NOT NULL, payload BLOB NOT NULL);
    PRAGMA user_version = 1;
"""


def test_a_format_1_outbox_opens_with_every_field_of_every_message(tmp_path):
    envelope = {"node": "rig", "input": "sensors"}
    stored = [
        {"type": "beat", "t": 9.25, "run": "a1", "seq": 40, "time": "2026-12-01T10:00:09.750Z"},
        {
            "type": "alert",
            "t": 12.0,
            "kind": "é';--",
            "run": "a1",
            "seq": 43,
            "time": "2026-12-01T10:00:12.001Z",
        },
        {"type": "beat", "t": 0.5, "run": "b2", "seq": 0, "time": "1970-01-01T00:00:31.000Z"},
    ]
    with closing(sqlite3.connect(tmp_path / "outbox")) as database, database:
        database.executescript(FORMAT_1)
        for each in stored:
            row = (each["type"], json.dumps(each | envelope).encode())
            database.execute("INSERT INTO messages (node, type, payload) VALUES ('rig', ?, ?)", row)
    Outbox(tmp_path / "outbox").close()
    with closing(Outbox(tmp_path / "outbox")) as outbox:
        sent = [
            json.loads(run.wrap(message, True, None))
            for run in outbox.runs
            for message in outbox.read(run.number, run.unsent)
        ]
        assert (outbox.next_number, outbox.cheapest(9)[0]) == (3, "readings")
    assert [{k: v for k, v in m.items() if k not in ("uptime", "late", "age_s")} for m in sent] == [
        each | envelope for each in stored
    ]


def test_two_nodes_cannot_share_an_outbox(tmp_path):
    Outbox(tmp_path / "outbox").close()
    with closing(Outbox(tmp_path / "outbox")), pytest.raises(CogrigError, match="Another cogrig"):
        Outbox(tmp_path / "outbox")


def test_a_newer_outbox_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "outbox")) as database:
        database.execute("PRAGMA user_version = 3")
    before = (tmp_path / "outbox").read_bytes()
    with pytest.raises(CogrigError, match=r"format 3.*Upgrade"):
        Outbox(tmp_path / "outbox")
    assert (tmp_path / "outbox").read_bytes() == before


def test_a_damaged_outbox_is_kept_aside_and_the_node_starts(tmp_path, caplog):
    for junk in (b"junk", b"more"):
        (tmp_path / "outbox").write_bytes(junk * 500)
        with closing(Outbox(tmp_path / "outbox")) as outbox:
            OutboxWriter(outbox, "rig", "sensors").close()
    assert [path.read_bytes()[:4] for path in sorted(tmp_path.glob("damaged-*"))] == [b"junk", b"more"]
    assert "kept as damaged-1-outbox" in caplog.text


def test_a_commit_waits_for_the_disk(tmp_path):
    with closing(Outbox(tmp_path / "outbox")) as outbox:
        # 2 is FULL. With less, SQLite's documentation allows a power cut to undo a commit.
        assert outbox._database.execute("PRAGMA synchronous").fetchone() == (2,)
