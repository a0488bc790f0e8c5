"""Settles what each channel of an LSL stream is, by the rules that recordings are read with.

Channels are recognised by label and type. Others, such as `AUX`, are left out with a warning. Unlabelled EEG
becomes `EEG 1`, `EEG 2` and so on.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cogrig.core.labels import Meaning, interpret, is_numbered, scale_of
from cogrig.core.signals import MAX_RATE, UNITS, Kind
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.links.lsl_streams import Description
from cogrig.sensors.sites import wiring

VOLTAGES: tuple[Kind, ...] = ("eeg", "ecg", "eog")
SITE_KINDS: tuple[Kind, ...] = (*VOLTAGES, "eda")
_MARKERS = re.compile(r"(markers?|events?|trig(gers?)?|trg|stim|sti)[ _-]?\d*", re.IGNORECASE)
_NOT_A_SIGNAL = re.compile(
    r"aux|misc|emg|resp|temp(?!oral)|gyr|mag|count|time|sample|packet|batt|status|imped|^ref|gnd|ground",
    re.IGNORECASE,
)
_NO_UNIT = re.compile(r"|0|-|\?|none|n/?a|unknown|raw|counts?|adc|lsb|a\.? ?u\.?|arbitrary.*", re.IGNORECASE)
_POWERS_OF_TEN = {"-3": "mV", "-6": "uV", "-9": "nV"}
"""MNE-LSL's way. Its 0 stands both for volts and for no unit."""


@dataclass(frozen=True)
class Signal:
    kind: Kind
    rate: float | None
    names: tuple[str, ...]
    columns: tuple[int, ...]
    scales: tuple[float | None, ...]
    """None where the stream states no unit."""


@dataclass(frozen=True)
class Layout:
    description: Description
    signals: tuple[Signal, ...] = ()
    """A marker stream has none."""
    triggers: tuple[int, ...] = ()
    left_out: tuple[str, ...] = field(default=(), compare=False)


def stated_scale(kind: Kind, unit: str) -> float | None:
    """For a unit such as `mV`, or one with the size of a count, such as `0.02235 uV`."""
    if not (match := re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?)?\s*(\D.*)", unit.strip())):
        return None
    return float(match[1] or 1) * (scale_of(kind, match[2]) or 0) or None


def _identify(stream: Description) -> dict[int, Meaning]:
    """Where a label does not say what a channel is, its type or its stream's may."""
    labels = [label for label, _, _ in stream.channels]
    by_label = interpret(labels, [""] * len(labels))
    named = {
        each.kind
        for label, each in zip(labels, by_label, strict=True)
        if isinstance(each, Meaning) and not is_numbered(label)
    }
    found = {}
    for i, ((label, type, _), own) in enumerate(zip(stream.channels, by_label, strict=True)):
        typed = interpret([f"{type or stream.type} {i + 1}"], [""])[0]
        kind = typed.kind if isinstance(typed, Meaning) else None
        numbered = is_numbered(label) or is_numbered(label.removeprefix("E"))
        if _MARKERS.fullmatch(label) or _MARKERS.fullmatch(type):
            continue
        if isinstance(own, Meaning) and not numbered:
            if own.kind == "eeg" and kind not in (None, "eeg"):
                found[i] = Meaning(kind or "eeg", label, None)
            elif own.kind != "eeg" or kind or not _NOT_A_SIGNAL.search(type):
                found[i] = own
        elif kind and (
            numbered or ((kind != "eeg" or kind not in named) and not _NOT_A_SIGNAL.search(label))
        ):
            name = f"{kind.upper()} {i + 1}" if numbered or kind == "eeg" else label
            found[i] = Meaning(kind, name, 1.0 if kind == "pulse" else None)
    return found


def _rate(kind: Kind, stream: Description, rate: float) -> float | None:
    if kind == "rr" and not rate:
        return None
    if kind == "heart_rate" and not rate:
        return 1.0
    if not 0 < rate <= MAX_RATE:
        raise LinkError(
            "failed",
            f"The LSL stream {stream.name!r} states a rate of {rate:g} Hz. "
            f"Add its true one, up to {MAX_RATE:.0f}, as in rate = 250.",
        )
    return rate


def lay_out(
    stream: Description,
    sites: Sequence[str] = (),
    unit: str = "",
    rate: float = 0,
    taken: Collection[str] = (),
) -> Layout:
    """`sites`, `unit` and `rate` replace what the stream states. `taken` has other sensors' sites."""
    if stream.format == "string" or _MARKERS.fullmatch(stream.type):
        return Layout(stream)
    try:
        wired = wiring(sites, len(stream.channels), SITE_KINDS) if sites else {}
    except ValueError as error:
        raise LinkError("failed", f"For the LSL stream {stream.name!r}, {error}.") from None
    meanings = {i: Meaning(kind, name, None) for kind, names in wired.items() for name, i in names.items()}
    kinds: dict[Kind, dict[str, tuple[int, float | None]]] = {}
    for i, meaning in (meanings or _identify(stream)).items():
        kind, stated = meaning.kind, stream.channels[i][2]
        stated = _POWERS_OF_TEN.get(stated, stated) if kind in VOLTAGES else stated
        scale = stated_scale(kind, unit) or scale_of(kind, stated) or meaning.scale
        if scale or _NO_UNIT.fullmatch(stated):
            names, name, copy = kinds.setdefault(kind, {}), meaning.name, 1
            while name in names or name in taken:
                name = f"{meaning.name} #{(copy := copy + 1)}"
            names[name] = i, scale
    if not kinds and (stream.rate or meanings or _identify(stream)):
        first = ", ".join(repr(f"{label} {unit}".strip()) for label, _, unit in stream.channels[:4])
        raise LinkError(
            "failed",
            f"The LSL stream {stream.name!r} has no label and unit that cogrig knows ({first}). "
            'Name them, as in sites = ["Fp1", "", "ECG"] and unit = "uV".',
        )
    signals = tuple(
        Signal(kind, _rate(kind, stream, rate or stream.rate), tuple(kinds[kind]), columns, scales)
        for kind in UNITS
        if kind in kinds
        for columns, scales in [zip(*kinds[kind].values(), strict=True)]
    )
    used = {i for each in signals for i in each.columns}
    rest = {i: each for i, each in enumerate(stream.channels) if signals and i not in used}
    triggers = tuple(i for i, each in rest.items() if any(map(_MARKERS.fullmatch, each[:2])))
    return Layout(
        stream, signals, triggers, tuple(c[0] or str(i + 1) for i, c in rest.items() if i not in triggers)
    )
