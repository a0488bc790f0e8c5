"""Commands wait in the database until their node has given its answer, and go to it one at a time."""

from __future__ import annotations

import sqlite3
import time
from typing import NamedTuple

import msgspec

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.vectors import check_vectors, with_vectors
from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import MAX_BUNDLE, Command, Offer, Order, Push, Say, pack
from cogrig_host.store.folder import HostFolder


class Result(NamedTuple):
    state: str
    """`queued`, `done` or `refused`."""
    reason: str | None
    detail: str | None


def queue(
    database: sqlite3.Connection, node: str, order: Order, body: bytes = b"", wearer: str | None = None
) -> int:
    """`wearer` is whose data the command holds."""
    added = database.execute(
        "INSERT INTO commands (node, kind, wearer, queued, content, body) VALUES (?, ?, ?, ?, ?, ?)",
        (node, order.__struct_config__.tag, wearer, time.time(), msgspec.json.encode(order).decode(), body),
    )
    return added.lastrowid or 0


def give(home: HostFolder, node: str, order: Order, body: bytes = b"", wearer: str | None = None) -> int:
    with home.database.writing() as database:
        return queue(database, node, order, body, wearer)


def push(home: HostFolder, node: str, calibration: Calibration) -> int:
    check_vectors(calibration := with_vectors(calibration))
    if len(bundle := calibration.to_bytes()) > MAX_BUNDLE:
        raise CogrigError(
            f"The calibration is larger than the {MAX_BUNDLE >> 20} MiB that can be pushed. "
            "Copy it to the node, and name it in rig.toml."
        )
    return give(home, node, Push(), bundle, calibration.manifest.wearer)


def result(home: HostFolder, command: int) -> Result:
    rows = home.database.rows("SELECT state, reason, detail FROM commands WHERE id = ?", command)
    return Result(*rows[0]) if rows else Result("refused", "withdrawn", "Its wearer was forgotten.")


def _finish(database: sqlite3.Connection, command: int, reason: str | None, detail: str) -> None:
    database.execute(
        "UPDATE commands SET state = ?, reason = ?, detail = ?, content = NULL, body = NULL WHERE id = ?",
        ("refused" if reason else "done", reason, detail, command),
    )


def waiting_nodes(database: sqlite3.Connection) -> set[str]:
    return {row[0] for row in database.execute("SELECT DISTINCT node FROM commands WHERE state = 'queued'")}


def is_forgetting(database: sqlite3.Connection, node: str) -> bool:
    query = "SELECT 1 FROM commands WHERE state = 'queued' AND node = ? AND kind = 'forget'"
    return bool(database.execute(query, (node,)).fetchone())


def advance(database: sqlite3.Connection, node: str, offer: Offer, host_key: str) -> tuple[int, int] | None:
    """Note the node's answer, and give the id and number of the command that it should get now."""
    query = (
        "SELECT id, identity, number FROM commands WHERE state = 'queued' AND node = ? ORDER BY id LIMIT 1"
    )
    while row := database.execute(query, (node,)).fetchone():
        command, identity, number = row
        if offer.host_key != host_key:
            cause = "trusts another host" if offer.host_key else "has no host_key"
            _finish(
                database, command, "not_enrolled", f"It {cause}. Give it the file from `cogrig-host enroll`."
            )
        elif identity == offer.identity and number == offer.done.number:
            _finish(database, command, offer.done.reason, offer.done.detail)
        else:
            if identity != offer.identity or number < offer.done.number:
                (used,) = database.execute(
                    "SELECT max(number) FROM commands WHERE node = ?", (node,)
                ).fetchone()
                number = max(used or 0, offer.done.number) + 1
                database.execute(
                    "UPDATE commands SET identity = ?, number = ? WHERE id = ?",
                    (offer.identity, number, command),
                )
            return command, number
    return None


def packet(database: sqlite3.Connection, command: int) -> bytes:
    """Not yet signed."""
    query = "SELECT node, identity, number, content, body, queued FROM commands WHERE id = ?"
    node, identity, number, content, body, queued = database.execute(query, (command,)).fetchone()
    order: Order = msgspec.json.decode(content, type=Order)
    if isinstance(order, Say):
        waited = max(time.time() - queued, 0.0)
        order = msgspec.structs.replace(order, expires_s=max(order.expires_s - waited, 0.0))
    return pack(Command(node, identity, number, order), body)
