"""What a channel's label and unit say about the signal in it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cogrig.core.montage import common_reference, electrode, is_reference
from cogrig.core.signals import UNITS, Floats, Kind

_KINDS: tuple[tuple[Kind, str], ...] = (
    ("heart_rate", r"^(hr|heart ?rate|pulse ?rate|bpm)\b"),
    ("rr", r"^(rri?|r r|ibi|ppi|(rr|pp) ?intervals?)\b"),
    ("eog", r"eog"),
    ("ecg", r"ecg|ekg|^(lead ?)?(ml)?(i|ii|iii|av[rlf]|v[1-6])$"),
    ("eda", r"^(eda|gsr|scl?|(skin ?)?conductance|electrodermal)(\b|\d)"),
    ("pulse", r"^(ppg|bvp|pleth|pulse)"),
    ("acceleration", r"^acc(?!ur|um|ou|ess|ept)|^a ?[xyz]$"),
)
_ABOUT_A_SIGNAL = re.compile(
    r"\b(quality|status|flags?|confidence|valid|peaks?|counter|interpolated|cq|rawcq|impedances?|timestamps?"
    r"|variability|zones?|(battery|marker|trigger)\w*)\b"
)
# A motion sensor's channels are often headed by the name of the whole, as in ACCGYRO_GYRO_X.
_MOTION_SENSOR = re.compile(r"^(acc[a-z]*[ +/&]?gyr[a-z]* (?![xyz]\b)|gyr[a-z]*acc[a-z]* |imu )")
_OTHER_MOTION = re.compile(r"gyr|magnet|angular|quat|\b(g|m|mag|rot) ?[xyz]\b|\b(roll|pitch|yaw)\b")
_SPARE_INPUT = re.compile(r"eeg ?(cm|drl|gnd|ground|trg|(x|aux|ext?) ?\d*)\b")
_OTHER_SITE = re.compile(r"eeg ?((af|[fctpoin])[fctpo]{0,2}(z|\d\d?h?)|cb[12z]|[lr]\d\d?[ab]?|e\d+)\b")
"""Of the 10-5 system, around the ear, or on a numbered net."""
_VOLTS = {"uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
_SPELT_OUT = (
    # The first is also a micro sign in UTF-8 that was read as Windows-1252.
    ("â?[µμ]|micro ?", "u"),
    ("milli ?", "m"),
    ("nano ?", "n"),
    ("volts?$", "v"),
    ("(sie(mens)?|sec(onds?)?|mhos?)$", "s"),
)
_LONGEST_HEADING = 100
UNKNOWN = "not a signal that cogrig knows"
CONVERTED = "*"
"""In place of a unit: the format's reader converts the values itself."""
_SCALES: dict[Kind, dict[str, float]] = {
    "eeg": _VOLTS,
    "eog": _VOLTS,
    "ecg": _VOLTS,
    "rr": {"s": 1.0, "ms": 1e-3},
    "heart_rate": {"bpm": 1.0, "1/min": 1.0, "/min": 1.0, "beats/mi": 1.0, "beats/min": 1.0, "hz": 60.0},
    "eda": {"us": 1.0, "ns": 1e-3, "ms": 1e3, "s": 1e6},
    "acceleration": {"g": 1.0, "mg": 1e-3, "g/64": 1 / 64}
    | dict.fromkeys(("m/s2", "m/s^2", "m/s²"), 1 / 9.80665),
}


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    name: str
    scale: float | None
    """What turns the file's unit into cogrig's; None if no unit is known."""


@dataclass(frozen=True)
class _Montage:
    """What a file's labels say when they are taken together."""

    numbered_cap: bool
    has_sites: bool
    reference: str | None


def _symbol(unit: str) -> str:
    unit = unit.strip().lower()
    for word, letter in _SPELT_OUT:
        unit = re.sub(word, letter, unit)
    return unit


def scale_of(kind: Kind, unit: str) -> float | None:
    """What turns a unit into cogrig's for that kind; None if nothing does."""
    return _SCALES.get(kind, {}).get(_symbol(unit))


def is_unit(text: str) -> bool:
    return any(_symbol(text) in scales for scales in _SCALES.values())


def is_numbered(label: str) -> bool:
    """Whether a label is empty, or says no more than `EEG 3` or `Ch3` does."""
    return re.fullmatch(r"(eeg|exg)?[ _-]?(ch|chan|channel)?[ _-]?\d*", label, re.IGNORECASE) is not None


def split_unit(heading: str) -> tuple[str, str]:
    """The label and the unit in a heading such as `ECG [mV]`, `Fp1 (uV)` or `eda_uS`."""
    heading = unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING])
    if match := re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", heading):
        return match[1], match[2].strip()
    if (match := re.fullmatch(r"(.*?[^\s_/,])(?: in |[\s_/,]+)([^\s_]+)", heading)) and is_unit(match[2]):
        return match[1], match[2]
    return heading, ""


def interpret(labels: Sequence[str], units: Sequence[str]) -> list[Meaning | str]:
    """For each channel, its meaning, or why it is left out."""
    # BioSemi caps count A1-A32, B1-B32 and so on; their C3 is not the 10-20 site.
    numbered_cap = {"A3", "A4"} <= {label.strip() for label in labels}
    sites = [site for label in labels if (site := electrode(label))]
    montage = _Montage(numbered_cap, bool(sites), common_reference(sites))
    return [_meaning(label.strip(), unit, montage) for label, unit in zip(labels, units, strict=True)]


def _is_unplaced_eeg(label: str, words: str, montage: _Montage) -> bool:
    """Some exports put `EEG` before every channel, so beside real sites that word alone is not enough."""
    if not words.startswith("eeg") or _SPARE_INPUT.match(words):
        return False
    return not montage.has_sites or is_numbered(label) or _OTHER_SITE.match(words) is not None


def _meaning(label: str, unit: str, montage: _Montage) -> Meaning | str:
    unit = _symbol(unit)
    words = re.sub(r"[_\-.:]+", " ", label.lower()).strip()
    words = _MOTION_SENSOR.sub("", words)
    if _ABOUT_A_SIGNAL.search(words):
        return UNKNOWN
    kind = next((kind for kind, pattern in _KINDS if re.search(pattern, words)), None)
    name = label
    if kind == "acceleration" and _OTHER_MOTION.search(words):
        return UNKNOWN
    if kind == "ecg":
        name = re.sub(r"^(\w+) \1$", r"\1", label)
    elif kind == "pulse" and unit in _SCALES["heart_rate"]:
        kind = "heart_rate"
    elif kind is None:
        if montage.numbered_cap and re.fullmatch(r"[A-I]\d+", label):
            name = f"cap {label}"
        elif is_reference(label):
            return "a reference, not a scalp site"
        elif site := electrode(label):
            if site == f"{montage.reference}-{montage.reference}":
                return "the reference, against itself"
            name = site.removesuffix(f"-{montage.reference}")
        elif not _is_unplaced_eeg(label, words, montage):
            return UNKNOWN
        kind = "eeg"
    if kind == "pulse" or unit == CONVERTED:
        return Meaning(kind, name, 1.0)
    if not unit:
        return Meaning(kind, name, None)
    if unit not in _SCALES[kind]:
        return f"its unit {unit!r} does not convert to {UNITS[kind]}"
    return Meaning(kind, name, _SCALES[kind][unit])


def unit_by_size(kind: Kind, values: Floats) -> str | None:
    """The unit that the size of (rows, channels) points to, if it rules out cogrig's own."""
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        return None
    if kind == "rr":
        return "ms" if np.median(values) > 20 else None
    if kind == "acceleration":
        gravity = np.median(np.linalg.norm(values, axis=1))
        return (
            "mg" if gravity > 300 else "g/64" if 45 < gravity < 90 else "m/s2" if 6 < gravity < 15 else None
        )
    if kind == "eda":
        return "S" if 0 < np.median(values) < 1e-4 else None
    if kind in ("eeg", "eog", "ecg"):
        swing, least = np.median(np.ptp(values, axis=0)), 20 if kind == "ecg" else 0.5
        return None if not 0 < swing < least else "V" if swing < max(least / 1000, 0.005) else "mV"
    return None
