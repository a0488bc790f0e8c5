"""The stretches of signal under a wearer's wrong alerts, which a calibration can learn as low load."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec import Struct

from cogrig.core.errors import CogrigError
from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig.portable.baseline import BASELINE_S
from cogrig.recordings.formats.cograw import read_header
from cogrig_host.fleet import alerts
from cogrig_host.fleet.overview import NodeView
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.runs import Run

MOST = 8
"""More would outweigh the protocol's own blocks."""
_BEFORE_S = 20.0
"""The load had seemed high for about this long when the alert was raised."""
_MOST_AFTER_S = 40.0
"""A mark vouches for the alert's beginning. Later in a long alert, the load may truly have been high."""
_TELLING = ("eeg", "ecg", "rr", "heart_rate", "pulse", "eda")
_HEAD_BYTES = 2**16


class Stretch(Struct, frozen=True):
    """Times are on its run's sample clock, but for `time`, which is the alert's Unix time."""

    node: str
    run: str
    time: float
    start: float
    end: float
    rest: tuple[float, float]
    """What it is compared with, as the rig compared it with its baseline."""


def _has_streams(host: HostFolder, run: Run, view: NodeView) -> bool:
    """Whether it recorded the same EEG sites as the rig has now, and something that tells of load."""
    try:
        with host.raw_file(run.node, run.run).open("rb") as file:
            header = read_header(file.read(_HEAD_BYTES))
    except (OSError, CogrigError):
        return False
    recorded = {(s.kind, name) for s in (header.streams if header else ()) for name in s.channels}
    present = {(each["kind"], name) for each in view.streams for name in each["channels"]}
    eeg = {each for each in recorded | present if each[0] == "eeg"}
    return eeg <= recorded & present and any(kind in _TELLING for kind, _ in recorded & present)


def _rest(host: HostFolder, run: int, before: float) -> tuple[float, float] | None:
    """The last baseline that the run took; or if it began with a saved one, its first spell of `low`."""
    found, began = None, None
    for message in host.store.messages.between(run, "baseline", -1, before):
        state, t = message.fields.get("state"), message.t or 0.0
        if state == "ready" and began is not None and t - began >= SHORTEST_BASELINE_S:
            found = max(began, t - BASELINE_S), t
        began = None if state != "taking" else t if began is None else began
    if found:
        return found
    for reading in host.store.messages.states(run, "workload"):
        if reading.t > before:
            break
        began = None if reading.state != "low" else reading.t if began is None else began
        if began is not None and reading.t - began >= BASELINE_S / 2:
            return began, reading.t
    return None


def _stretches(host: HostFolder, view: NodeView) -> Iterator[Stretch]:
    wanted = alerts.Filter(wearer=view.wearer, kind="overload", wrong=True)
    for alert in alerts.newest(host, wanted, 10 * MOST):
        run = host.store.runs.find(alert.node, alert.run)
        if not run or run.raw_expired or not _has_streams(host, run, view):
            continue
        start = max(alert.t - _BEFORE_S, 0.0)
        end = min(alert.end_t or alert.feedback_t or alert.t, alert.t + _MOST_AFTER_S)
        if rest := _rest(host, run.id, alert.t):
            start = max(start, rest[1])
            if end - start >= _BEFORE_S / 2:
                yield Stretch(run.node, run.run, alert.time, start, end, rest)


def offered(host: HostFolder, view: NodeView) -> list[Stretch]:
    """The newest of the rig's wearer's, from any rig that had these sensors. Only `workload` uses them."""
    found = _stretches(host, view) if view.wearer is not None else ()
    return [stretch for stretch, _ in zip(found, range(MOST), strict=False)]
