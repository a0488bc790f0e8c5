"""Why a played block may be unfit to train on. They are worked out afresh, since readings can come late."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from cogrig_host.calibrating.guided_calibrations import Attempt, GuidedCalibration
from cogrig_host.fleet import overview, readings, wearer_messages
from cogrig_host.fleet.queries import MOST_CLOCK_ERROR_S
from cogrig_host.store.folder import HostFolder

_MOST_POOR = 0.3
"""Of a block's seconds, in any one channel."""
_MOST_TENSE = 1 / 3
"""Of the channels. Muscle at the temples is usual, and only halves their weight."""
_LATE_S = 3.0


def signal_flags(seconds: Sequence[Mapping[str, str]]) -> list[str]:
    """From each channel's condition in each second of a block."""
    poor = Counter(
        name for each in seconds for name, fault in each.items() if fault not in ("good", "mains", "muscle")
    )
    tense = sum(list(each.values()).count("muscle") > _MOST_TENSE * len(each) for each in seconds)
    flags = []
    if names := [name for name, count in poor.items() if count > _MOST_POOR * len(seconds)]:
        share = 100 * max(poor.values()) / len(seconds)
        flags.append(f"Poor signal on {', '.join(names)}, for up to {share:.0f} % of the block.")
    if tense > _MOST_POOR * len(seconds):
        flags.append(f"Widespread muscle noise, for {100 * tense / len(seconds):.0f} % of the block.")
    return flags


def _signal(host: HostFolder, guided: GuidedCalibration, attempt: Attempt) -> list[str]:
    start, run = attempt.performance.start, readings.run_key(host, guided.node, attempt.performance.run) or 0
    seconds = host.store.messages.between(run, "quality", start, attempt.end)
    flags = signal_flags([readings.conditions(each.fields) for each in seconds])
    if len(seconds) < (1 - _MOST_POOR) * (attempt.end - start) - 1:
        (view,) = overview.nodes(host, guided.node)
        last = readings.latest(host, run, "quality")
        if view.run != attempt.performance.run:
            flags.append("The rig was restarted before the block ended.")
        elif not (last and last.age_s < _LATE_S and (last.fields.get("t") or 0.0) < attempt.end):
            flags.append("The rig's readings for this block have not come, so its signal is not checked.")
    return flags


def _speech(host: HostFolder, guided: GuidedCalibration, attempt: Attempt) -> list[str]:
    """The closing word is left out: it is still being spoken when the block is judged."""
    due = attempt.script.speech[:-1]
    heard = [
        name
        for name in attempt.performance.said[: len(due)]
        if any(each.get("state") == "delivered" for each in wearer_messages.receipts(host, guided.node, name))
    ]
    return (
        [f"The rig has confirmed only {len(heard)} of its {len(due)} lines."] if len(heard) < len(due) else []
    )


def flags(host: HostFolder, guided: GuidedCalibration, attempt: Attempt) -> list[str]:
    if attempt.block.label is None:
        return []
    found = [*attempt.score.flags, *_signal(host, guided, attempt), *_speech(host, guided, attempt)]
    if (error := attempt.performance.clock_error) > MOST_CLOCK_ERROR_S:
        found.append(
            f"Its markers may be off by {1000 * error:.0f} ms: the link was slow, or a clock jumped."
        )
    return found
