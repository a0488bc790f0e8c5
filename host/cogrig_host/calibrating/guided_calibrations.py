"""Guided calibrations and their played blocks, in the host's database."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import msgspec

from cogrig.calibration.bundle import parse_calibration
from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import Mark
from cogrig_host.calibrating import markers, wrong_alerts
from cogrig_host.calibrating.protocols.format import Block, Protocol
from cogrig_host.calibrating.protocols.scoring import Score, score
from cogrig_host.calibrating.protocols.script import Performance, Script
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.calibrating.report import Report
from cogrig_host.calibrating.requirements import lack
from cogrig_host.calibrating.wrong_alerts import Stretch
from cogrig_host.fleet import commands, overview
from cogrig_host.store.folder import HostFolder


class NoGuidedCalibration(CogrigError):
    def __init__(self) -> None:
        super().__init__("That calibration is not here: it was discarded, or its wearer was forgotten.")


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
class GuidedCalibration:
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
    wrong_alerts: list[Stretch]
    """Those that the operator chose to train on, besides the blocks."""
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


def online(host: HostFolder, node: str) -> overview.NodeView:
    (view,) = overview.nodes(host, host.node(node))
    if view.state != "online":
        raise CogrigError(f"{node} is not online. Switch it on, and check its link.")
    return view


def begin(
    host: HostFolder,
    node: str,
    protocol: Protocol,
    colour_safe: bool = False,
    with_wrong_alerts: bool = False,
) -> int:
    view = online(host, node)
    if not (view.storage or {}).get("recording"):
        raise CogrigError(f"{node} records no raw signal. Check `record` in its rig.toml, and its disk.")
    if cause := lack(view, protocol):
        raise CogrigError(f"The protocol does not suit this rig. {cause} Choose another.")
    stretches = (
        wrong_alerts.offered(host, view) if with_wrong_alerts and protocol.method == "workload" else []
    )
    protocol_text, stretches_text = (msgspec.json.encode(each).decode() for each in (protocol, stretches))
    return host.store.guided.add(node, view.wearer, protocol_text, colour_safe, stretches_text)


def load(host: HostFolder, key: int) -> GuidedCalibration:
    if not (stored := host.store.guided.find(key)):
        raise NoGuidedCalibration
    fields = stored._asdict()
    fields["wrong_alerts"] = msgspec.json.decode(stored.wrong_alerts or "[]", type=list[Stretch])
    protocol = fields["protocol"] = msgspec.json.decode(stored.protocol, type=Protocol)
    fields["report"] = stored.report and msgspec.json.decode(stored.report, type=Report)
    fields["colour_safe"] = bool(stored.colour_safe)
    attempts = [
        Attempt(number, index, protocol.blocks[index], msgspec.json.decode(text, type=Performance))
        for number, index, text in host.store.guided.attempts(key)
    ]
    return GuidedCalibration(**fields, attempts=attempts)


def of_node(host: HostFolder, node: str, most: int = 8) -> list[GuidedCalibration]:
    """Newest first."""
    return [load(host, key) for key in host.store.guided.newest(node, most)]


def playable(host: HostFolder, guided: GuidedCalibration) -> str:
    """The run that a block would be played in now."""
    if (view := online(host, guided.node)).wearer != guided.wearer:
        raise CogrigError(f"{guided.node} has another wearer by now. Begin a new calibration.")
    return view.run or ""


def mark_start(host: HostFolder, guided: GuidedCalibration, index: int, run: str, t: float) -> None:
    order = Mark(run, [(t, markers.edge(index, guided.block(index), "start"))])
    commands.give(host, guided.node, order, wearer=guided.wearer)


def save(host: HostFolder, guided: GuidedCalibration, index: int, performance: Performance) -> None:
    """Sending the same attempt again only updates it. A new one makes the report void."""
    attempt = Attempt(0, index, guided.block(index), performance)
    if len(performance.onsets) != len(attempt.script.slides):
        raise Unacceptable(f"Block {index + 1} came with the wrong number of slides. Play it again.")
    run = host.store.runs.find(guided.node, performance.run)
    if not run or run.wearer != guided.wearer:
        raise Unacceptable(f"Block {index + 1} was played by another wearer or rig. Begin a new calibration.")
    values = (guided.id, index, performance.seed, msgspec.json.encode(performance).decode())
    with host.store.transaction():
        if host.store.guided.update_attempt(*values):
            return
        if not host.store.guided.add_attempt(*values):
            raise Unacceptable("This calibration has been pushed, so its blocks are fixed. Begin a new one.")
        for order in markers.orders(index, attempt.block, attempt.script, performance):
            commands.give(host, guided.node, order, wearer=guided.wearer)


def push(host: HostFolder, guided: GuidedCalibration, despite_verdict: bool) -> int:
    if not (guided.bundle and guided.report):
        raise CogrigError("There is no calibration to push yet. Train it first.")
    if guided.report.is_doubtful and not despite_verdict:
        raise CogrigError(f"The verdict is {guided.report.verdict}, so it is not pushed unless you insist.")
    command = commands.push(host, guided.node, parse_calibration(guided.bundle))
    host.store.guided.update(guided.id, push=command)
    return command


def discard(host: HostFolder, guided: GuidedCalibration) -> None:
    """The run's recording stays, and so does a calibration that the rig already has."""
    with host.store.transaction():
        if guided.push:
            host.store.commands.withdraw(guided.push)
        host.store.guided.delete(guided.id)
    host.store.scrub()
