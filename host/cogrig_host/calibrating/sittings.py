"""Sittings and their played blocks, in the host's database."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cached_property

import msgspec

from cogrig.calibration.bundle import parse_calibration
from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import Mark
from cogrig_host.calibrating import markers
from cogrig_host.calibrating.protocols.format import Block, Protocol
from cogrig_host.calibrating.protocols.scoring import Score, score
from cogrig_host.calibrating.protocols.script import Performance, Script
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.calibrating.report import Report
from cogrig_host.calibrating.requirements import lack
from cogrig_host.fleet import commands, overview
from cogrig_host.fleet import forget as forgetting
from cogrig_host.store.folder import HostFolder


class NoSitting(CogrigError):
    def __init__(self) -> None:
        super().__init__("That sitting is not here: it was discarded, or its wearer was forgotten.")


class Unacceptable(CogrigError):
    """A block that it would be no use to send again."""


@dataclass(frozen=True)
class Attempt:
    id: int
    index: int
    """Of its block in the protocol."""
    block: Block
    performance: Performance

    @property
    def end(self) -> float:
        return self.performance.start + self.block.seconds * self.performance.speed

    @cached_property
    def script(self) -> Script:
        return script_of(self.block, self.performance.seed)

    @cached_property
    def score(self) -> Score:
        return score(self.script, self.performance)


@dataclass(frozen=True)
class Sitting:
    id: int
    node: str
    wearer: str | None
    created: float
    protocol: Protocol
    colour_safe: bool
    stage: str | None
    """How far the latest training got: `fetching` or `training`."""
    failure: str | None
    report: Report | None
    bundle: bytes | None
    push: int | None
    """The command."""
    attempts: list[Attempt]
    """Oldest first."""

    @property
    def played(self) -> dict[int, Attempt]:
        """The last attempt at each block that has one, in the protocol's order."""
        return dict(sorted({each.index: each for each in self.attempts}.items()))

    def block(self, index: int) -> Block:
        if not 0 <= index < len(self.protocol.blocks):
            raise Unacceptable(f"The protocol has no block {index + 1}.")
        return self.protocol.blocks[index]


def online(home: HostFolder, node: str) -> overview.NodeView:
    (view,) = overview.nodes(home, home.node(node))
    if view.state != "online":
        raise CogrigError(f"{node} is not online. Switch it on, and check its link.")
    return view


def begin(home: HostFolder, node: str, protocol: Protocol, colour_safe: bool = False) -> int:
    view = online(home, node)
    if not (view.storage or {}).get("recording"):
        raise CogrigError(f"{node} records no raw signal. Check `record` in its rig.toml, and its disk.")
    if cause := lack(view, protocol):
        raise CogrigError(f"The protocol does not suit this rig. {cause} Choose another.")
    with home.database.writing() as database:
        added = database.execute(
            "INSERT INTO sittings (node, wearer, created, protocol, colour_safe) VALUES (?, ?, ?, ?, ?)",
            (node, view.wearer, time.time(), msgspec.json.encode(protocol).decode(), colour_safe),
        )
    return added.lastrowid or 0


def load(home: HostFolder, sitting: int) -> Sitting:
    if not 0 <= sitting < 2**63 or not (
        rows := home.database.rows("SELECT * FROM sittings WHERE id = ?", sitting)
    ):
        raise NoSitting
    fields = dict(rows[0])
    protocol = fields["protocol"] = msgspec.json.decode(fields["protocol"], type=Protocol)
    fields["report"] = fields["report"] and msgspec.json.decode(fields["report"], type=Report)
    fields["colour_safe"] = bool(fields["colour_safe"])
    query = "SELECT id, block, performance FROM attempts WHERE sitting = ? ORDER BY id"
    attempts = [
        Attempt(key, index, protocol.blocks[index], msgspec.json.decode(text, type=Performance))
        for key, index, text in home.database.rows(query, sitting)
    ]
    return Sitting(**fields, attempts=attempts)


def of_node(home: HostFolder, node: str, most: int = 8) -> list[Sitting]:
    """Newest first."""
    rows = home.database.rows("SELECT id FROM sittings WHERE node = ? ORDER BY id DESC LIMIT ?", node, most)
    return [load(home, key) for (key,) in rows]


def playable(home: HostFolder, sitting: Sitting) -> str:
    """The run that a block would be played in now."""
    if (view := online(home, sitting.node)).wearer != sitting.wearer:
        raise CogrigError(f"{sitting.node} has another wearer by now. Begin a new calibration.")
    return view.run or ""


def mark_start(home: HostFolder, sitting: Sitting, index: int, run: str, t: float) -> None:
    order = Mark(run, [(t, markers.edge(index, sitting.block(index), "start"))])
    commands.give(home, sitting.node, order, wearer=sitting.wearer)


def save(home: HostFolder, sitting: Sitting, index: int, performance: Performance) -> None:
    """Sending the same attempt again only updates it. A new one makes the report void."""
    attempt = Attempt(0, index, sitting.block(index), performance)
    if len(performance.onsets) != len(attempt.script.slides):
        raise Unacceptable(f"Block {index + 1} came with the wrong number of slides. Play it again.")
    runs = home.database.rows(
        "SELECT wearer FROM runs WHERE node = ? AND run = ?", sitting.node, performance.run
    )
    if not runs or runs[0][0] != sitting.wearer:
        raise Unacceptable(f"Block {index + 1} was played by another wearer or rig. Begin a new calibration.")
    values = (msgspec.json.encode(performance).decode(), sitting.id, index, performance.seed)
    with home.database.writing() as database:
        update = "UPDATE attempts SET performance = ? WHERE sitting = ? AND block = ? AND seed = ?"
        if database.execute(update, values).rowcount:
            return
        reset = (
            "UPDATE sittings SET report = NULL, bundle = NULL, stage = NULL, failure = NULL "
            "WHERE id = ? AND push IS NULL"
        )
        if not database.execute(reset, (sitting.id,)).rowcount:
            raise Unacceptable("This calibration has been pushed, so its blocks are fixed. Begin a new one.")
        database.execute(
            "INSERT INTO attempts (performance, sitting, block, seed) VALUES (?, ?, ?, ?)", values
        )
        for order in markers.orders(index, attempt.block, attempt.script, performance):
            commands.queue(database, sitting.node, order, wearer=sitting.wearer)


def push(home: HostFolder, sitting: Sitting, despite_verdict: bool) -> int:
    if not (sitting.bundle and sitting.report):
        raise CogrigError("This sitting has no calibration to push. Train it first.")
    if sitting.report.is_doubtful and not despite_verdict:
        raise CogrigError(f"The verdict is {sitting.report.verdict}, so it is not pushed unless you insist.")
    command = commands.push(home, sitting.node, parse_calibration(sitting.bundle))
    with home.database.writing() as database:
        database.execute("UPDATE sittings SET push = ? WHERE id = ?", (command, sitting.id))
    return command


def discard(home: HostFolder, sitting: Sitting) -> None:
    """The run's recording stays, and so does a calibration that the rig already has."""
    with home.database.writing() as database:
        database.execute(
            "DELETE FROM commands WHERE id = ? AND state = 'queued' AND number IS NULL", (sitting.push,)
        )
        database.execute("DELETE FROM attempts WHERE sitting = ?", (sitting.id,))
        database.execute("DELETE FROM sittings WHERE id = ?", (sitting.id,))
    forgetting.scrub(home)
