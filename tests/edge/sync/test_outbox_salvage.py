"""Whatever part of the outbox is damaged, each message is delivered as it was made, or counted as lost."""

import json
import random
import shutil
import sqlite3
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from cogrig.core.errors import CogrigError
from cogrig.core.events import Marker
from cogrig.node.quota import Quota
from cogrig.recordings.segments import Segments
from cogrig.sync import outbox as outbox_module
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.send_queue import SendQueue
from cogrig.sync.sqlite_pages import Pages, is_log_damaged
from tests.damage import PAGE, damage_page, overwrite

FRAME = 24 + PAGE
MADE = 2 * 300
MOST_ON_A_PAGE = PAGE // 60


def text(run, seq):
    """Some are longer than a page."""
    return f"{run} {seq} " + "x" * (5000 if seq % 100 == 50 else 30)


class Card:
    def __init__(self, folder, stack):
        self.folder, self.path, self._stack = folder, folder / "outbox.sqlite", stack

    def start(self):
        self._stack.close()
        self.reports = []
        outbox = self._stack.enter_context(closing(Outbox(self.path)))
        writer = OutboxWriter(outbox, "rig", "sensors", "ann", report=self.reports.append)
        self.writer = self._stack.enter_context(closing(writer))
        return self

    def record(self, count=MADE // 2):
        run = self.writer.run
        for _ in range(count):
            self.writer.put(Marker(0.0, text(run.id, run.count)))
            if run.count % 50 == 0:
                self.writer.commit()
        self.writer.commit()
        return self

    def stop(self):
        self._stack.close()
        return self

    def cut_power(self):
        """The files stay as they are now, with the write-ahead log."""
        copy = shutil.copytree(self.folder, self.folder.with_name("at-the-cut"))
        shutil.rmtree(self.stop().folder)
        copy.rename(self.folder)
        return self

    def deliver(self):
        """How many messages came of each run. Each is checked, and none may come twice."""
        queue, came = SendQueue(self.writer), {}
        for _ in range(100):
            for each in (batch := queue.backlog(200)):
                message = json.loads(self.writer.wrap(*each))
                assert message["text"] == text(message["run"], message["seq"])
                assert message["seq"] not in came.setdefault(message["run"], set())
                came[message["run"]].add(message["seq"])
            self.writer.mark_sent((each.run, each.message.seq) for each in batch)
            self.writer.confirm({each.run.id: list(each.run.sent) for each in batch})
            self.writer.commit()
            if not self.writer.counts()[1]:
                return {run: len(numbers) for run, numbers in came.items()}
        raise AssertionError("the backlog does not drain")

    def check(self, made=MADE):
        """A new run comes whole, and the rest comes or is counted. Returns the loss."""
        came = self.record(20).deliver()
        assert came.pop(self.writer.run.id) == 20
        assert sum(came.values()) + self.writer.lost == made
        assert sum(each.lost for each in self.reports) == self.writer.lost
        return self.writer.lost


@pytest.fixture
def card(tmp_path, monkeypatch):
    """With two runs in its backlog, and the second still going."""
    monkeypatch.setattr(OutboxWriter, "_keep_committing", lambda _: None)
    with ExitStack() as stack:
        yield Card(tmp_path / "card", stack).start().record().start().record()


def test_the_page_reader_finds_the_rows_that_sqlite_wrote(tmp_path):
    chance = random.Random(1)
    values = [None, 0, 1, -1, 2**15, -(2**23), 2**31, 2**47, -(2**63), 0.1, "é", b""]
    rows = [[i, chance.choice(values), chance.randbytes(chance.randrange(9000))] for i in range(300)]
    with closing(sqlite3.connect(tmp_path / "db")) as database, ExitStack() as stack:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0; CREATE TABLE a (x, y, z);"
            "CREATE TABLE b (x PRIMARY KEY, y, z) WITHOUT ROWID"
        )
        for table in "ab":
            database.execute("PRAGMA wal_checkpoint")
            with database:
                database.executemany(f"INSERT INTO {table} VALUES (?, ?, ?)", rows)
        pages = Pages(tmp_path / "db", stack)
        for with_rowid in (True, False):
            assert sorted(r.values for r in pages.records(with_rowid) if len(r.values) == 3) == rows
        assert not is_log_damaged(tmp_path / "db")


@pytest.mark.slow
@pytest.mark.parametrize("page", range(5))
def test_the_header_and_the_list_of_runs_cost_no_message(card, page):
    store = card.writer.outbox.id
    damage_page(card.stop().path, page)
    assert card.start().check() == 0
    assert (card.writer.outbox.id, card.writer.run.number) == (store, 3)


@pytest.mark.parametrize("seed", range(33))
def test_damaged_pages_cost_no_more_than_they_held(card, seed):
    chance = random.Random(seed)
    when = ("stopped", "power cut", "running")[seed % 3]
    if when == "running":
        # SQLite then has to read its pages from the card again.
        card.writer.outbox._database.execute("PRAGMA shrink_memory")
    else:
        card.stop() if when == "stopped" else card.cut_power()
    for _ in range(hits := chance.randint(1, 3)):
        path = chance.choice(sorted(card.folder.glob("outbox.sqlite*")))
        size = chance.choice((512, PAGE))
        # Damage to the last commit is what a power cut does, and has a test of its own.
        reach = path.stat().st_size - (2 * FRAME if path.name.endswith("-wal") else 0)
        content = chance.choice((bytes(size), b"\xff" * size, chance.randbytes(size)))
        overwrite(path, size * chance.randrange(max(reach // size, 1)), content)
    if when == "running":
        came = card.record(20).deliver()
        assert sum(came.values()) + card.writer.lost == MADE + 20
        lost = card.writer.lost
    else:
        lost = card.start().check()
    assert lost <= 2 * hits * MOST_ON_A_PAGE
    assert card.start().check(made=0) == 0
    # A running node may not have needed the damaged page.
    assert when == "running" or not card.reports


@pytest.mark.parametrize("offset", [0, 32 + 100, 32 + 3 * FRAME])
def test_the_commits_past_a_bad_frame_of_the_log_are_salvaged(card, offset):
    overwrite(card.cut_power().folder / "outbox.sqlite-wal", offset, bytes(range(32)))
    assert card.start().check() == 0
    assert card.reports[0].salvaged == MADE


def test_a_commit_that_a_power_cut_tore_is_no_damage(card):
    log = card.record(1).cut_power().folder / "outbox.sqlite-wal"
    overwrite(log, log.stat().st_size - 100, b"\xff" * 100)
    assert (card.start().check(), card.reports) == (0, [])


@pytest.mark.parametrize("left", [0, 10, 3 * PAGE, None])
def test_a_file_that_is_cut_short_or_gone_has_its_loss_counted(card, left, caplog):
    content = card.stop().path.read_bytes()
    card.path.unlink() if left is None else card.path.write_bytes(content[:left])
    assert card.start().check() == MADE
    assert f"{MADE} messages are lost" in caplog.text


def test_what_is_lost_stays_named_until_the_host_has_noted_it(card):
    damage_page(card.stop().path, 8)
    lost = card.start().check()
    assert lost > 0
    assert sum((run.lost & run.gone).count for run in card.start().writer.runs.values()) == lost


def test_without_the_index_the_messages_of_a_lost_list_of_runs_are_counted(card):
    (card.stop().folder / "outbox-runs.json").unlink()
    damage_page(card.path, 3)
    assert card.start().check() == MADE


def test_a_rebuild_that_a_power_cut_interrupts_is_completed(card, monkeypatch):
    def cut(path):
        path.rename(path.with_name("damaged-1-outbox.sqlite"))
        raise KeyboardInterrupt

    damage_page(card.stop().path, 0)
    with monkeypatch.context() as patch:
        patch.setattr(outbox_module, "set_aside", cut)
        with pytest.raises(KeyboardInterrupt):
            card.start()
    assert card.start().check() == 0


def test_on_a_full_disk_the_rebuild_waits_and_new_messages_wait_in_memory(card, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    damage_page(card.stop().path, 8)
    card.start()
    with monkeypatch.context() as patch:
        patch.setattr(outbox_module, "_write_salvaged", full)
        with pytest.raises(CogrigError, match="cannot be rebuilt"):
            card.deliver()
    assert "No space left" in card.writer.problem
    card.writer.put(Marker(0.0, text(card.writer.run.id, 0)))
    card.writer.close()
    assert sum(card.deliver().values()) + card.writer.lost == MADE + 1


def leave_room(monkeypatch, pages):
    """The disk fills once the new outbox has that many pages."""
    create = outbox_module._create_tables

    def create_and_limit(database, store):
        create(database, store)
        database.execute(f"PRAGMA max_page_count = {pages}")

    monkeypatch.setattr(outbox_module, "_create_tables", create_and_limit)


def test_a_disk_that_fills_during_the_rebuild_for_a_moment_costs_no_message(card, monkeypatch):
    card.writer.outbox.damaged("a test says so")
    with monkeypatch.context() as patch:
        leave_room(patch, 8)
        with pytest.raises(CogrigError, match="disk is full"):
            card.writer.commit()
    card.writer.close()
    assert (sum(card.deliver().values()), card.writer.lost) == (MADE, 0)


def test_raw_signal_makes_room_for_a_rebuild(card, monkeypatch):
    (raw := card.folder / "raw").mkdir()
    (raw / "00000001-a-000000.cograw").write_bytes(bytes(1000))
    free = SimpleNamespace(total=0, free=card.writer.outbox.size() // 2)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: free)
    quota = Quota(10**9, card.writer, segments := Segments(raw), None, lambda _: None)
    quota.maintain()
    assert segments.size == 1000
    leave_room(monkeypatch, 8)
    card.writer.outbox.damaged("a test says so")
    with pytest.raises(CogrigError):
        card.writer.commit()
    quota.maintain()
    assert (segments.size, card.writer.dropped) == (0, 0)
    monkeypatch.undo()


@pytest.mark.parametrize("when", ["at the start", "after two minutes"])
def test_a_disk_that_stays_full_keeps_the_messages_that_fit(card, monkeypatch, when):
    leave_room(monkeypatch, 40)
    if when == "at the start":
        damage_page(card.stop().path, 0)
        card.start()
    else:
        card.writer.outbox.damaged("a test says so")
        with pytest.raises(CogrigError):
            card.writer.commit()
        later = card.writer.clock.uptime + 121
        monkeypatch.setattr(type(card.writer.clock), "uptime", later)
        card.writer.commit()
    assert 0 < card.writer.lost < MADE
    assert sum(card.deliver().values()) + card.writer.lost == MADE


@pytest.mark.parametrize("spoilt", [["outbox.sqlite"], ["outbox.sqlite", "outbox.sqlite-wal"]])
def test_the_larger_pages_of_a_released_outbox_are_salvaged_without_a_header(card, monkeypatch, spoilt):
    shutil.rmtree(card.stop().folder)
    with monkeypatch.context() as patch:
        patch.setattr(outbox_module, "PAGE", 4096)
        card.start().record().start().record().cut_power()
    assert card.path.read_bytes()[16:18] == b"\x10\x00"
    for name in spoilt:
        overwrite(card.folder / name, 0, bytes(20))
    assert card.start().check() == 0


def test_three_files_are_kept_aside_and_they_give_way_to_the_quota_before_any_message(card):
    for _ in range(5):
        damage_page(card.stop().path, 0)
        card.start()
    aside = sorted(card.folder.glob("damaged-*"))
    assert [path.name for path in aside] == [f"damaged-{n}-outbox.sqlite" for n in (3, 4, 5)]
    size, reports = aside[0].stat().st_size, []
    quota = Quota(int(2.5 * size), card.writer, Segments(card.folder / "raw"), None, reports.append)
    assert quota.status().used >= sum(path.stat().st_size for path in (*aside, card.path)) > 3.5 * size
    quota.maintain()
    assert (list(card.folder.glob("damaged-*")), reports, card.check()) == (aside[2:], [], 0)
