"""A spoken protocol, led from a terminal."""

from __future__ import annotations

import sys
import time
from contextlib import closing, suppress

from msgspec.structs import replace

from cogrig.cli.terminal import printable
from cogrig.core.errors import CogrigError
from cogrig_host.broker.access import last_access
from cogrig_host.calibrating import guided_calibrations, wrong_alerts
from cogrig_host.calibrating.flags import flags
from cogrig_host.calibrating.guided_calibrations import GuidedCalibration
from cogrig_host.calibrating.protocols.format import Protocol
from cogrig_host.calibrating.report import Report
from cogrig_host.calibrating.requirements import too_short
from cogrig_host.calibrating.spoken_blocks import speak_block
from cogrig_host.calibrating.training import finish
from cogrig_host.fleet import readings
from cogrig_host.fleet.queries import QueryClient
from cogrig_host.fleet.server import await_results, served
from cogrig_host.store.folder import HostFolder

_ONLINE_S = 15.0
_STAGES = {"fetching": "Fetching the recording.", "training": "Training, and testing on unseen blocks."}


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class Operator:
    """Without `asking`, every question takes its default."""

    def __init__(self, asking: bool) -> None:
        self.asking = asking

    def _read(self, question: str) -> str:
        if not self.asking:
            return ""
        print(printable(question), end=" ", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            _tell("")
            raise CogrigError("Standard input ended. Finished blocks are kept: pass --resume, or --yes too.")
        return line.strip().lower()

    def wait(self, text: str) -> None:
        self._read(text)

    def agrees(self, question: str, default: bool) -> bool:
        while (answer := self._read(f"{question} [{'Y/n' if default else 'y/N'}]")) not in (
            "",
            "y",
            "yes",
            "n",
            "no",
        ):
            _tell("Answer y or n.")
        return answer.startswith("y") if answer else default

    def agrees_in_person(self, question: str, default: bool) -> bool:
        """For a question that comes only now and then, which a script's answers do not allow for."""
        return self.agrees(question, default) if self.asking and sys.stdin.isatty() else True


def _fit_check(host: HostFolder, query_client: QueryClient, node: str) -> str:
    view = guided_calibrations.online(host, node)
    error = query_client.match_clock(node, view.run or "").error
    quality = readings.latest(host, readings.run_key(host, node, view.run) or 0, "quality")
    if not (quality and quality.is_fresh()):
        raise CogrigError(f"{node} sends no readings. Check its sensors and its link.")
    channels = readings.conditions(quality.fields)
    poor = [f"{name} {fault}" for name, fault in channels.items() if fault != "good"]
    signal = f"poor ({', '.join(poor)})" if poor else "good"
    return f"{node}'s signal is {signal}, and its clock is matched to within {1000 * error:.0f} ms."


def _await_rig(host: HostFolder, query_client: QueryClient, node: str) -> str:
    """If this process has only now begun to serve, the rig needs a moment to find it."""
    deadline = time.monotonic() + _ONLINE_S
    while time.monotonic() < deadline:
        with suppress(CogrigError):
            return _fit_check(host, query_client, node)
        time.sleep(0.2)
    return _fit_check(host, query_client, node)


def _play(
    host: HostFolder, query_client: QueryClient, guided: GuidedCalibration, index: int, operator: Operator
) -> bool:
    """Whether the block is to be repeated."""
    block = guided.block(index)
    _tell(
        f"Block {index + 1} of {len(guided.protocol.blocks)}: "
        f"{block.label or block.task}, {block.seconds:g} s."
    )
    operator.wait("Press Enter to start it.")
    performance = speak_block(host, query_client, guided, index, lambda text: _tell(f'  says "{text}"'))
    guided_calibrations.save(host, guided, index, performance)
    if block.label and operator.asking:
        performed = operator.agrees("Did the wearer do the task?", True)
        guided_calibrations.save(host, guided, index, replace(performance, performed=performed))
    found = flags(host, guided, guided_calibrations.load(host, guided.id).played[index])
    for flag in found:
        _tell(f"  flagged: {flag}")
    return bool(found) and operator.agrees("Repeat it?", operator.asking)


def _print(report: Report) -> None:
    print(printable(f"Verdict: {report.verdict}. {report.headline}"))
    for each in report.tested:
        right = each.detail if each.right is None else f"{100 * each.right:.0f} % right"
        print(
            printable(f"  block {each.block + 1}, {each.label}: {right}, {100 * each.unknown:.0f} % unknown")
        )
    print(*map(printable, report.notes + report.warnings), sep="\n", flush=True)


def _unfinished(host: HostFolder, node: str) -> GuidedCalibration:
    for guided in guided_calibrations.of_node(host, node):
        if guided.protocol.is_spoken and not guided.push:
            return guided
    raise CogrigError(f"{node} has no unfinished spoken calibration. Leave out --resume.")


def _begin(host: HostFolder, node: str, protocol: Protocol, operator: Operator) -> GuidedCalibration:
    view, learns = guided_calibrations.online(host, node), False
    if protocol.method == "workload" and (count := len(wrong_alerts.offered(host, view))):
        _tell(f"It can also learn from {count} of this wearer's alerts that were marked wrong.")
        learns = operator.agrees_in_person("Use their signal as low load?", True)
    key = guided_calibrations.begin(host, node, protocol, with_wrong_alerts=learns)
    return guided_calibrations.load(host, key)


def calibrate(host: HostFolder, node: str, protocol: Protocol | None, operator: Operator) -> bool:
    """Without a protocol, the latest one goes on. False if a doubtful calibration was held back."""
    if protocol and (warning := too_short(protocol)):
        _tell(f"Warning: {warning}")
        if not operator.agrees_in_person("Play it anyway?", False):
            raise CogrigError("Nothing was played. Make the protocol's blocks longer.")
    guided = None if protocol else _unfinished(host, node)
    with served(host), closing(QueryClient(host, last_access(host))) as query_client:
        _tell(_await_rig(host, query_client, node))
        if protocol:
            guided = _begin(host, node, protocol, operator)
        assert guided
        for index in range(len(guided.protocol.blocks)):
            while index not in guided.played and _play(host, query_client, guided, index, operator):
                pass
        _print(
            report := finish(
                host, guided_calibrations.load(host, guided.id), lambda stage: _tell(_STAGES[stage])
            )
        )
        question = (
            "A confident wrong reading is worse than none. Push it anyway?"
            if report.is_doubtful
            else "Push it?"
        )
        if not (report.calibration and operator.agrees(question, not report.is_doubtful)):
            print("Nothing was pushed. The console keeps this calibration, to push or discard.")
            return not report.is_doubtful
        (result,) = await_results(
            host, [guided_calibrations.push(host, guided_calibrations.load(host, guided.id), True)], 30.0
        )
    if result.state == "refused":
        raise CogrigError(f"{node} refused it ({result.reason}). {result.detail}")
    print(printable(f"{node}: {result.detail or 'The push is queued until it is online.'}"))
    return True
