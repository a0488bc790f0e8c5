"""Deletes a wearer's data from the host, and has the nodes delete theirs."""

from __future__ import annotations

import sqlite3
from typing import NamedTuple

from cogrig.sync.protocol import Forget, Holding
from cogrig_host.fleet.commands import queue
from cogrig_host.store.folder import HostFolder


class Forgotten(NamedTuple):
    runs: int
    messages: int
    raw_bytes: int
    commands: dict[str, int]
    """By node."""


def _erase(home: HostFolder, database: sqlite3.Connection, run: sqlite3.Row, below: int) -> int:
    home.raw_file(run["node"], run["run"]).unlink(missing_ok=True)
    for part in home.raw_folder(run["node"]).glob("*.part"):
        part.unlink()
    database.execute("UPDATE runs SET erased = ?, raw_bytes = 0 WHERE id = ?", (below, run["id"]))
    return database.execute("DELETE FROM messages WHERE run = ? AND seq < ?", (run["id"], below)).rowcount


def forget(home: HostFolder, wearer: str | None, node: str | None) -> Forgotten:
    """The data of that wearer, of that node, or of that wearer on that node."""
    given = {"wearer": wearer, "node": node}
    on_node, of_wearer = "(:node IS NULL OR node = :node)", "(:wearer IS NULL OR wearer = :wearer)"
    with home.database.writing() as database:
        runs = database.execute(f"SELECT * FROM runs WHERE {on_node} AND {of_wearer}", given).fetchall()
        messages = sum(_erase(home, database, run, run["count"]) for run in runs)
        database.execute(f"UPDATE runs SET wearer = NULL WHERE {on_node} AND {of_wearer}", given)
        database.execute(
            f"UPDATE nodes SET status = NULL WHERE {on_node} "
            "AND (:wearer IS NULL OR json_extract(status, '$.wearer') = :wearer)",
            given,
        )
        database.execute(f"DELETE FROM commands WHERE kind != 'forget' AND {on_node} AND {of_wearer}", given)
        sittings = f"FROM sittings WHERE {on_node} AND {of_wearer}"
        database.execute(f"DELETE FROM attempts WHERE sitting IN (SELECT id {sittings})", given)
        database.execute(f"DELETE {sittings}", given)
        # Any node may hold data of the wearer that the host has not yet heard of.
        nodes = [row[0] for row in database.execute(f"SELECT node FROM nodes WHERE {on_node}", given)]
        commands = {each: queue(database, each, Forget(wearer)) for each in nodes}
    scrub(home)
    return Forgotten(len(runs), messages, sum(run["raw_bytes"] for run in runs), commands)


def scrub(home: HostFolder) -> None:
    """Empty the write-ahead log, in which deleted rows live on."""
    home.database.rows("PRAGMA wal_checkpoint(TRUNCATE)")


def follow_node(home: HostFolder, database: sqlite3.Connection, run: sqlite3.Row, holding: Holding) -> bool:
    """Delete what came while the command was on its way. A node's word alone deletes nothing."""
    asked = "SELECT 1 FROM commands WHERE node = ? AND kind = 'forget'"
    if holding.erased <= run["erased"] or not database.execute(asked, (run["node"],)).fetchone():
        return False
    _erase(home, database, run, holding.erased)
    return True
