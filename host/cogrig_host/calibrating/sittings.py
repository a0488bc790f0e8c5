"""Sittings and their played blocks, in the host's database."""

from __future__ import annotations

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
    return home.store.guided.add(node, view.wearer, msgspec.json.encode(protocol).decode(), colour_safe)


def load(home: HostFolder, key: int) -> Sitting:
    if not (stored := home.store.guided.find(key)):
        raise NoSitting
    fields = stored._asdict()
    protocol = fields["protocol"] = msgspec.json.decode(stored.protocol, type=Protocol)
    fields["report"] = stored.report and msgspec.json.decode(stored.report, type=Report)
    fields["colour_safe"] = bool(stored.colour_safe)
    attempts = [
        Attempt(number, index, protocol.blocks[index], msgspec.json.decode(text, type=Performance))
        for number, index, text in home.store.guided.attempts(key)
    ]
    return Sitting(**fields, attempts=attempts)


def of_node(home: HostFolder, node: str, most: int = 8) -> list[Sitting]:
    """Newest first."""
    return [load(home, key) for key in home.store.guided.newest(node, most)]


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
    run = home.store.runs.find(sitting.node, performance.run)
    if not run or run.wearer != sitting.wearer:
        raise Unacceptable(f"Block {index + 1} was played by another wearer or rig. Begin a new calibration.")
    values = (sitting.id, index, performance.seed, msgspec.json.encode(performance).decode())
    with home.store.transaction():
        if home.store.guided.update_attempt(*values):
            return
        if not home.store.guided.add_attempt(*values):
            raise Unacceptable("This calibration has been pushed, so its blocks are fixed. Begin a new one.")
        for order in markers.orders(index, attempt.block, attempt.script, performance):
            commands.give(home, sitting.node, order, wearer=sitting.wearer)


def push(home: HostFolder, sitting: Sitting, despite_verdict: bool) -> int:
    if not (sitting.bundle and sitting.report):
        raise CogrigError("This sitting has no calibration to push. Train it first.")
    if sitting.report.is_doubtful and not despite_verdict:
        raise CogrigError(f"The verdict is {sitting.report.verdict}, so it is not pushed unless you insist.")
    command = commands.push(home, sitting.node, parse_calibration(sitting.bundle))
    home.store.guided.update(sitting.id, push=command)
    return command


def discard(home: HostFolder, sitting: Sitting) -> None:
    """The run's recording stays, and so does a calibration that the rig already has."""
    with home.store.transaction():
        if sitting.push:
            home.store.commands.withdraw(sitting.push)
        home.store.guided.delete(sitting.id)
    home.store.scrub()
