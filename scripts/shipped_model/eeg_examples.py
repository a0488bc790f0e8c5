"""Examples for the EEG model: a stretch against a baseline, on a random rig, with what else can change.

The licensed EEG was cleaned, and recorded on wet caps within minutes. So each example gets changes that
everyday headsets show and that are no load. They are added to the logarithms of band power.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cogrig.core.montage import region
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.eeg.tracker import BANDS
from cogrig_host.training.measurements import Measurements, Series, baseline
from cogrig_host.training.segments import Segment
from cogrig_host.training.workload_rules import GENERAL
from scripts.shipped_model.artefacts import made_raw, seeded
from scripts.shipped_model.cache import measured
from scripts.shipped_model.networks import Examples


@dataclass(frozen=True)
class RigKind:
    drift: float
    """The standard deviation of the gain that all channels share. Dry electrodes settle for minutes."""
    noise: float
    """The same for eye movement and for muscle."""
    eye_changes: float
    """The share of rests in which the eyes open or close."""
    high_weight: float
    """Below 1, load is taken to be rarer than rest, so that weak evidence reads as low."""
    behind: float = 0.0
    """More `noise` behind the forehead, as behind the ears, where the jaw and a forehead reference show."""


FOREHEAD = RigKind(0.35, 0.35, 0.6, 0.38)
FEW = RigKind(0.25, 0.12, 0.45, 1.15, 0.55)
MANY = RigKind(0.06, 0.05, 0.32, 1.1)
MOST_FEW = 4
_STRETCHES, _STRETCH_S, _SETTLING_S = 240, 25.0, 5.0
_WEAK_WEIGHT = 0.45
"""For a set whose effect is weak, and mostly a fall in all bands. On few channels that is only drift."""

# Shares of the stretches.
_REVERSED = 0.15
"""Of rests: the baseline is a task."""
_FROWNING = (0.003, 0.38)
"""Of rests and of tasks, on a headband. A cap has better evidence, and so is not taught this."""
_WITH_THETA = 0.06
"""Of tasks, on a cap."""
_ALPHA_ALONE = 0.35
"""Of the changes in the eyes."""
_CLENCHING, _OPEN_THROUGHOUT = 0.08, 0.2
_OPENING, _RELAXING = 0.5, 0.9
"""Of those in which the eyes change; and of the rests in which they close."""

_MUSCLE = np.array([0, 0, 0.03, 0.06, 0.3, 0.85, 1])
_EYE_MOVEMENT = np.array([1.5, 0.9, 0.3, 0.15, 0, 0, 0])
_THETA = np.array([0, 1, 0.1, 0, 0, 0, 0])
_ALPHA_BLOCK = np.array([0, 0.03, 0.65, 1, 0.22, 0.15, 0.05])
_BLOCK_BY_REGION = {"parietal": 2.3, "occipital": 2.5, "posterior_temporal": 1.7}
_JAW_BY_REGION = {"temporal": 1.0, "posterior_temporal": 0.8, "lateral_frontal": 0.6}


def _montage(chance: np.random.Generator, channels: Sequence[str], for_few: bool) -> list[str]:
    """The model for many channels meets few too, as when most electrodes have come off."""
    shares = [0, 0.35, 0.47, 0.18] if for_few else [0.5, 0.04, 0.04, 0.42]
    kind = chance.choice(["cap", "forehead", "headband", "any"], p=shares)
    if kind == "forehead":
        return [["Fp1"], ["Fp2"], ["Fp1", "Fp2"], ["Fp1", "Fp2"]][chance.integers(4)]
    if kind == "headband":
        return ["Fp1", "Fp2", *[("T7", "T8"), ("P7", "P8"), ("P7", "P8"), ("O1", "O2")][chance.integers(4)]]
    count = (
        len(channels)
        if kind == "cap"
        else chance.choice([1, 2, 3, 4] if for_few else [2, 4, 5, 6, 8, 8, 12, 14, 14])
    )
    return [channels[i] for i in chance.permutation(len(channels))[:count]]


def _on_rig(
    whole: Measurements, sites: Sequence[str], names: Sequence[str], added: Floats, weight: float
) -> Measurements:
    """These sites under these names. A channel is left out while it has as much muscle as the node allows."""
    series, at = whole.signals["eeg"], [whole.rows["eeg"].index(site) for site in sites]
    weights = series.weights[:, at] * np.where(added[:, -1] > 3, 0, weight)
    changed = Series(series.values[:, at] + added, weights, series.contact[:, at], *series[3:])
    return Measurements({"eeg": tuple(names)}, {"eeg": changed}, whole.movements)


def _by_region(sites: Sequence[str], sizes: dict[str, float], elsewhere: float) -> Floats:
    return np.array([[sizes.get(region(site) or "", elsewhere)] for site in sites])


def _no_load(chance: np.random.Generator, sites: Sequence[str], kind: RigKind) -> Floats:
    """Drift in gain, in eye movement and in muscle tone, as a change (channels, bands)."""
    gain = chance.normal(0, kind.drift) + chance.normal(0, 0.6 * kind.drift, (len(sites), 1))
    change: Floats = gain + chance.normal(0, 0.05, BANDS)
    change += chance.normal(0, kind.noise, 2) @ [_EYE_MOVEMENT, _MUSCLE]
    behind = _by_region(sites, {"prefrontal": 0.0}, 1.0)
    change += behind * (chance.normal(0, kind.behind, 2) @ [_EYE_MOVEMENT / 2, _MUSCLE])
    for muscles in (_by_region(sites, _JAW_BY_REGION, 0.3), 1.0):
        change += (chance.random() < _CLENCHING) * chance.uniform(-1, 2) * muscles * _MUSCLE
    return change


def _eyes_opening(chance: np.random.Generator, sites: Sequence[str]) -> Floats:
    """Alpha falls, most at the back. Often its neighbours fall too, and every band a little."""
    block = _by_region(sites, _BLOCK_BY_REGION, 1.3) ** chance.uniform(0.3, 1) * _ALPHA_BLOCK
    others = chance.uniform(0, 0.25)
    if chance.random() < _ALPHA_ALONE:
        # A strong peak spills into the bands beside it.
        spill = chance.choice([0, 1]) * chance.uniform(0, [0, 0.4, 0, 0, 0.8, 0.15, 0])
        block, others = block[:, 3:4] * chance.uniform(0.7, 1.6) * (spill + (_ALPHA_BLOCK > 0.5)), 0
    opening: Floats = -chance.uniform(0.3, 1.3) * (block * chance.uniform(0.6, 1.4, BANDS) + others)
    return opening


def _theta_rising(chance: np.random.Generator, sites: Sequence[str]) -> Floats:
    """Frontal theta rises with the load on memory, while alpha falls. It is what opening the eyes lacks."""
    front = _by_region(
        sites, {"prefrontal": 1.0, "frontal": 1.0, "lateral_frontal": 0.7, "central": 0.5}, 0.1
    )
    rising: Floats = chance.uniform(0.55, 1.1) * front * _THETA + chance.random() * _eyes_opening(
        chance, sites
    )
    return rising


def _relaxing(chance: np.random.Generator, sites: Sequence[str]) -> Floats:
    """As the eyes close, they come to rest and the face slackens. The reference decides where it shows."""
    front = _by_region(sites, {"prefrontal": 1.0}, 0.0)
    at_front, elsewhere = chance.uniform(0, 0.8, (2, 2)) @ [_EYE_MOVEMENT, _MUSCLE]
    relaxing: Floats = -chance.uniform(0, 0.7) - front * at_front - (1 - front) * elsewhere
    return relaxing


def _frown(chance: np.random.Generator, sites: Sequence[str]) -> Floats:
    """Muscle under one or both forehead electrodes, as effort often brings, and a little elsewhere."""
    tense = _by_region(sites, {"prefrontal": 1.0}, chance.uniform(0, 0.35))
    tense *= chance.random((len(sites), 1)) < 0.6
    frown: Floats = chance.uniform(0.7, 4.5) * tense * np.maximum(_MUSCLE, chance.uniform(0, 0.5))
    return frown


def _spans(chance: np.random.Generator, rest: Segment, other: Segment) -> tuple[tuple[float, float], ...]:
    """A baseline in the one, and a stretch in the other. If they are the same, the two do not overlap."""
    if rest.duration <= 2 * _STRETCH_S:
        return (0, rest.duration), (0, other.duration)
    length = min(chance.uniform(25, 60), rest.duration / 3)
    while True:
        first, second = (
            chance.uniform(0, rest.duration - length - 2),
            chance.uniform(0, other.duration - _STRETCH_S - 2),
        )
        if other is not rest or not first - _STRETCH_S < second < first + length:
            return (first, first + length), (second, second + _STRETCH_S)


def _stretches(
    segments: Sequence[Segment], blinks: Path, eyes_open: bool, for_few: bool
) -> Iterator[Examples]:
    chance, wearer = seeded(segments[0].files[0].name), segments[0].wearer
    rests, tasks = ([each for each in segments if each.label == label] for label in ("low", "high"))
    variants = {
        (segment, blinking, referenced): measured(
            segment,
            f"raw {blinking} {referenced}",
            partial(
                made_raw,
                wearer=wearer,
                name=segment.files[0].name,
                blinks=blinks if blinking else None,
                referenced=referenced,
            ),
        )
        for segment in segments
        for blinking in (False, True)
        for referenced in (False, True)
    }
    channels = next(iter(variants.values())).rows["eeg"]
    for target in [0, 1] * (_STRETCHES // 2):
        sites = _montage(chance, channels, for_few)
        is_named = chance.random() > 0.06
        is_front = all(region(site) == "prefrontal" for site in sites)
        kind = MANY if len(sites) > MOST_FEW else FEW if is_named and not is_front else FOREHEAD
        if eyes_open and kind is not MANY:
            continue
        rest, *others = (rests[i] for i in chance.permutation(len(rests)))
        task = tasks[chance.integers(len(tasks))]
        now = task if target else others[0] if others else rest
        before = task if not target and chance.random() < _REVERSED else rest
        blinking, referenced = [chance.random() < 0.5] * 2, chance.random() < 0.3
        at_rest, change = np.zeros((len(sites), BANDS)), _no_load(chance, sites, kind)
        if chance.random() < kind.eye_changes * (0.3 if target else 1):
            opening, opens = _eyes_opening(chance, sites), chance.random() < _OPENING
            at_rest, change = (
                at_rest + opening * (int(not opens) - eyes_open),
                change + opening * (1 if opens else -1),
            )
            if not (opens or target) and chance.random() < _RELAXING:
                change = change + _relaxing(chance, sites)
            if opens and not target:
                looking = _by_region(sites, {"prefrontal": 1.0, "frontal": 0.7, "lateral_frontal": 0.7}, 0.4)
                change = change + chance.uniform(0, 0.3) * looking * _EYE_MOVEMENT
            blinking = [not opens, opens] if chance.random() < 0.6 else blinking
        elif kind is not MANY and chance.random() < _OPEN_THROUGHOUT:
            at_rest, blinking = _eyes_opening(chance, sites), [True, True]
        if target and not for_few and chance.random() < _WITH_THETA:
            change = change + _theta_rising(chance, sites)
        if for_few and kind is FEW and chance.random() < _FROWNING[target]:
            change = change + _frown(chance, sites)
        names = sites if is_named else [f"channel {i}" for i in range(len(sites))]
        hum = 0.5 if chance.random() < 0.15 else 1.0
        first, second = _spans(chance, before, now)
        reference = baseline(
            [_on_rig(variants[before, blinking[0], referenced].cut(*first), sites, names, at_rest, 1)]
        )
        stretch = _on_rig(
            variants[now, blinking[1], referenced].cut(*second), sites, names, at_rest + change, hum
        )
        inputs, ticks = stretch.inputs(GENERAL["eeg"], reference)
        if len(inputs := inputs[ticks > _SETTLING_S * TICKS_PER_SECOND][::2]):
            # The alpha peak at rest would otherwise tell which wearer it is.
            inputs[:, -1] += chance.normal(0, 0.15)
            weight = (kind.high_weight if target else 1.0) * (_WEAK_WEIGHT if eyes_open else 1.0)
            yield Examples(inputs, np.full(len(inputs), target), np.full(len(inputs), weight))


def eeg_examples(segments: Sequence[Segment], blinks: Path, eyes_open: bool) -> dict[str, Examples]:
    """By model, of one wearer, who rested with `eyes_open` or closed."""
    models = {"eeg": False} if eyes_open else {"eeg": False, "eeg_few": True}
    return {
        name: Examples.join(list(_stretches(segments, blinks, eyes_open, few)))
        for name, few in models.items()
    }
