"""Settles what each of a file's channels is, from its label and unit, the user's options and its values.

`cogrig.core.labels` lists the labels and units. EEG is a 10-10 site (`EEG Fp1`, `FP1.`, `C3-A2`; T3 is T7),
or BioSemi's A1, A2 and so on. Any other `EEG ...` is EEG too, but beside real sites only if it is a number or
looks like a site. Derivations that share one scalp site lose it from their names, while a chain or a lone
derivation keeps its name. Ear and mastoid references, spare inputs, markers, battery and contact quality, and
gyroscope and magnetometer axes are left out.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.labels import UNKNOWN, Meaning, interpret, is_unit, scale_of, unit_by_size
from cogrig.core.signals import MAX_CHANNELS, Floats, Kind
from cogrig.recordings.recording import ReadOptions, Recording

SKIP = "-"


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str = ""
    named: bool = True
    """False if the label is only a number or a guess, which --channels replaces."""


def check_channel_count(recording: Recording, count: int) -> None:
    if count > MAX_CHANNELS:
        raise CogrigError(
            f"{recording.path} has {count} channels, and the limit is {MAX_CHANNELS}. Export fewer."
        )


def _relabel(recording: Recording, channels: Sequence[Channel], names: Sequence[str]) -> dict[int, str]:
    """The new label of each channel that --channels speaks of."""
    pairs = {old.strip().casefold(): new.strip() for old, _, new in (n.partition("=") for n in names) if new}
    given = {i: pairs[key] for i, c in enumerate(channels) if (key := c.label.casefold()) in pairs}
    listed = [name for name in names if "=" not in name and name.lower() != "time"]
    unnamed = [i for i, channel in enumerate(channels) if not channel.named and i not in given]
    if listed and unnamed:
        meanings = interpret([c.label for c in channels], [""] * len(channels))
        usable = [isinstance(meaning, Meaning) for meaning in meanings]
        if len(listed) in (len(unnamed), len(channels)):
            places = unnamed if len(listed) == len(unnamed) else range(len(channels))
            given |= zip(places, listed, strict=True)
        elif any(usable[i] for i in unnamed) or not any(usable):
            raise CogrigError(
                f"{recording.path} has {len(unnamed)} unnamed channels, and --channels names {len(listed)}. "
                f"Name each in order, with {SKIP} for one to leave out."
            )
    if names and not given:
        recording.notes.append("It names its own channels, so --channels is not used. Rename with old=new.")
    return given


def _given_scale(kind: Kind, units: Sequence[str]) -> float | None:
    # Only their case tells seconds from siemens.
    other = {"rr": ("S", "mS"), "eda": ("s", "ms")}.get(kind, ())
    return next((scale for unit in units if unit not in other and (scale := scale_of(kind, unit))), None)


def settle(recording: Recording, channels: Sequence[Channel], options: ReadOptions) -> dict[int, Meaning]:
    """The meaning of each usable channel, by its index. The others go into the recording's `ignored`."""
    units = [unit for unit in re.split(r"[,;\s]+", options.unit or "") if unit]
    if unknown := [unit for unit in units if not is_unit(unit)]:
        raise CogrigError(
            f"{unknown[0]!r} is not a unit that cogrig knows. Give one such as uV, mV, uS or g."
        )
    given = _relabel(recording, channels, options.channels)
    labels = [given.get(i, channel.label) for i, channel in enumerate(channels)]
    stated, bare = interpret(labels, [c.unit for c in channels]), interpret(labels, [""] * len(labels))
    meanings = {}
    for i, (channel, meaning, unitless) in enumerate(zip(channels, stated, bare, strict=True)):
        lacks_unit = isinstance(meaning, str) or meaning.scale is None
        if lacks_unit and isinstance(unitless, Meaning) and (scale := _given_scale(unitless.kind, units)):
            meaning = replace(unitless, scale=scale)
        if isinstance(meaning, Meaning):
            meanings[i] = meaning
        elif given.get(i) == SKIP:
            recording.ignored[channel.label] = "--channels leaves it out"
        elif i in given and meaning == UNKNOWN:
            raise CogrigError(
                f"{given[i]!r} is not an electrode or a signal that cogrig knows. "
                f"Give --channels names such as Fp1, ECG or EDA, or {SKIP} to leave one out."
            )
        else:
            recording.ignored[channel.label] = meaning
            if isinstance(unitless, Meaning):
                recording.notes.append(
                    f"Some {unitless.kind} is left out, as {meaning}. Pass --unit to use it."
                )
    recording.notes[:] = dict.fromkeys(recording.notes)
    guessed = [
        m.name for i, m in meanings.items() if not channels[i].named and i not in given and m.kind == "eeg"
    ]
    if guessed:
        names = ", ".join(guessed if len(guessed) <= 16 else [guessed[0], "...", guessed[-1]])
        recording.notes.append(
            f"It names no electrodes, so they are taken as {names}. Pass --channels if not."
        )
    if any(m.kind == "rr" and not channels[i].named and i not in given for i, m in meanings.items()):
        recording.notes.append("It names no signal, and looks like RR intervals. Pass --channels if not.")
    return meanings


def by_kind(meanings: dict[int, Meaning]) -> dict[Kind, dict[str, int]]:
    """Each kind's channels, by names that are made unique."""
    kinds: dict[Kind, dict[str, int]] = defaultdict(dict)
    for i, meaning in meanings.items():
        names = kinds[meaning.kind]
        names[f"{meaning.name} #{len(names) + 1}" if meaning.name in names else meaning.name] = i
    return kinds


def scales(recording: Recording, meanings: Sequence[Meaning], values: Floats) -> Floats:
    """The factor for each channel of one kind. Their first `values` (rows, channels) stand in for a unit."""
    kind, unitless = meanings[0].kind, [meaning.scale is None for meaning in meanings]
    unit = unit_by_size(kind, values[:, unitless]) if any(unitless) else None
    if unit:
        recording.notes.append(f"Its {kind} has no unit, and by its size is in {unit}. Pass --unit if not.")
    guess = scale_of(kind, unit or "") or 1.0
    return np.array([meaning.scale or guess for meaning in meanings])
