"""What a protocol needs of a rig and of itself. It is checked first, so that nobody plays for nothing."""

from __future__ import annotations

from collections import Counter

from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig.estimators import WITHOUT_BASELINE
from cogrig.estimators.gauges.features import BLOCK_S, MAX_CHANNELS
from cogrig_host.calibrating.protocols.format import Protocol, Spoken
from cogrig_host.fleet.overview import NodeView

_KINDS = {"ensemble": "eeg", "gauges": "eeg", "rest_load": "eeg", "cepstral": "ecg"}
_SECONDS = {
    "workload": (2, 5),
    "ensemble": (2, 5),
    "gauges": (0, 12),
    "cepstral": (3, 4),
    "rest_load": (1, 10),
}
"""What each method loses at the start of a block, and what it then needs of each label."""
_TESTED_S = 11.0
"""Only a block that is longer is read by a model that was trained without it."""


def lack(view: NodeView, protocol: Protocol) -> str | None:
    """A sentence on why this rig cannot serve this protocol; None if it can."""
    kind = _KINDS.get(protocol.method)
    widths = [len(each["channels"]) for each in view.streams if each["kind"] == kind]
    if kind and not widths:
        return f"It needs {kind.upper()}, which {view.node} lacks."
    if protocol.method == "gauges" and not 2 <= max(widths) <= MAX_CHANNELS:
        return f"It needs 2 to {MAX_CHANNELS} EEG channels, and {view.node} has {max(widths)}."
    is_mute = view.input == "sensors" and "voice" not in (view.cues or {}).get("parts", ())
    if is_mute and any(isinstance(block, Spoken) for block in protocol.blocks):
        return f"It needs a voice, and {view.node}'s does not work."
    return None


def too_short(protocol: Protocol) -> str | None:
    """A warning if its blocks are too short to train on, or to test on, even with a perfect signal."""
    method, (lost, least) = protocol.method, _SECONDS[protocol.method]
    usable: Counter[str] = Counter()
    for block in (each for each in protocol.blocks if each.label):
        seconds = block.seconds // BLOCK_S * BLOCK_S if method == "gauges" else max(block.seconds - lost, 0)
        usable[str(block.label)] += int(seconds)
    if short := [repr(label) for label, seconds in usable.items() if seconds < least]:
        return (
            f"The blocks labelled {' and '.join(short[:3])} are too short to train on. "
            f"Give each label at least one block of {lost + least} s, and better several of 30 s."
        )
    if method == "rest_load":
        return None
    rest = 0.0 if method in WITHOUT_BASELINE else SHORTEST_BASELINE_S
    if (found := sum(block.seconds for block in protocol.resting)) < rest:
        return (
            f"The blocks labelled {protocol.resting[0].label!r} are too short to train on: "
            f"they last {found:g} s, and the baseline needs {rest:g} s. Begin with a minute of rest."
        )
    if len({block.label for block in protocol.blocks if block.label and block.seconds > _TESTED_S}) < 2:
        return (
            "The blocks are too short to test on, so nothing will show whether the calibration works. "
            "Give each label two or more blocks of 30 s."
        )
    return None
