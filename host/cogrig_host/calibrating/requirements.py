"""What a protocol needs of a rig. It is checked first, so that nobody plays 25 minutes for nothing."""

from __future__ import annotations

from cogrig.estimators.gauges.features import MAX_CHANNELS
from cogrig_host.calibrating.protocols.format import Protocol, Spoken
from cogrig_host.fleet.overview import NodeView

_KINDS = {"ensemble": "eeg", "gauges": "eeg", "rest_load": "eeg", "cepstral": "ecg"}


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
