"""What a channel's label and unit say about the signal in it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cogrig.montage import electrode, is_reference
from cogrig.signals import UNITS, Kind

_KINDS: tuple[tuple[Kind, str], ...] = (
    ("heart_rate", r"^(hr|heart ?rate|pulse ?rate|bpm)\b"),
    ("rr", r"^(rri?|r r|ibi)\b"),
    ("eog", r"eog"),
    ("ecg", r"ecg|ekg|^(lead ?)?(ml)?(i|ii|iii|av[rlf]|v[1-6])$"),
    ("eda", r"^(eda|gsr|scl?|skin ?conductance)(\b|\d)"),
    ("pulse", r"^(ppg|bvp|pleth|pulse)"),
    ("acceleration", r"^acc|^a[xyz]$"),
)
_VOLTS = {"uv": 1.0, "microvolt": 1.0, "microvolts": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
_SCALES: dict[Kind, dict[str, float]] = {
    "eeg": _VOLTS,
    "eog": _VOLTS,
    "ecg": _VOLTS,
    "rr": {"s": 1.0, "sec": 1.0, "ms": 1e-3},
    "heart_rate": {"bpm": 1.0, "1/min": 1.0, "/min": 1.0, "beats/mi": 1.0, "hz": 60.0},
    "eda": {"us": 1.0, "umho": 1.0, "microsie": 1.0, "ns": 1e-3, "ms": 1e3, "s": 1e6},
    "acceleration": {"g": 1.0, "mg": 1e-3} | dict.fromkeys(("m/s2", "m/s^2", "m/s²"), 1 / 9.80665),
}


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    name: str
    scale: float
    """What turns the file's unit into cogrig's."""


def interpret(labels: Sequence[str], units: Sequence[str]) -> list[Meaning | str]:
    """For each channel, its meaning, or why it is left out."""
    # BioSemi caps count A1-A32, B1-B32 and so on; their C3 is not the 10-20 site.
    numbered_cap = {"A3", "A4"} <= {label.strip() for label in labels}
    return [_meaning(label.strip(), unit, numbered_cap) for label, unit in zip(labels, units, strict=True)]


def _meaning(label: str, unit: str, numbered_cap: bool) -> Meaning | str:
    unit = re.sub("[µμ]", "u", unit.strip()).lower()
    words = re.sub(r"[_\-.:]+", " ", label.lower()).strip()
    kind = next((kind for kind, pattern in _KINDS if re.search(pattern, words)), None)
    name = label
    if kind == "ecg":
        name = re.sub(r"^(\w+) \1$", r"\1", label)
    elif kind == "pulse" and unit in _SCALES["heart_rate"]:
        kind = "heart_rate"
    elif kind is None:
        if numbered_cap and re.fullmatch(r"[A-I]\d+", label):
            name = f"cap {label}"
        elif is_reference(label):
            return "a reference, not a scalp site"
        elif site := electrode(label):
            name = site
        elif not words.startswith("eeg"):
            return "not a signal that cogrig knows"
        kind = "eeg"
    if kind == "pulse" or not unit:
        return Meaning(kind, name, 1.0)
    if unit not in _SCALES[kind]:
        return f"its unit {unit!r} does not convert to {UNITS[kind]}"
    return Meaning(kind, name, _SCALES[kind][unit])
