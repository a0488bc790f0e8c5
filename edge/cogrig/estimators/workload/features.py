"""What `workload` measures each tick, and how that becomes a model's input.

Every signal is a table of named rows. EEG has a row per channel and a column per band; the others
have a row per measure. All values are logarithms, so a difference from rest cancels a sensor's gain.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from cogrig.dsp.eeg import BANDS
from cogrig.dsp.exertion import LEAST_TRUST
from cogrig.dsp.vitals import Vitals
from cogrig.montage import REGIONS, region
from cogrig.signals import Floats

M = TypeVar("M")

SIGNALS = ("eeg", "heart", "skin", "pulse")
ROWS = {"heart": ("rate", "variability"), "skin": ("level", "activity"), "pulse": ("size",)}
INPUT_LIMIT = 4.0
"""No input exceeds this in size. The factors in `measure` bring ordinary changes to about 1."""

_REGION_LIMIT = 2.0
_FEWEST_CHANNELS = 0.25
# numpy takes these sooner than it does Python's floats.
_LEAST_POWER, _WHOLE = np.array(1e-6), np.ones(2)
_INPUT_BOUNDS, _REGION_BOUNDS = ((np.array(-x), np.array(x)) for x in (INPUT_LIMIT, _REGION_LIMIT))


class Measurement(NamedTuple):
    values: Floats
    """(rows, columns)"""
    weights: Floats
    """(rows,), from 0 for unusable to 1 for clean."""


def row_names(vitals: Vitals) -> dict[str, tuple[str, ...]]:
    """The signals that the rig has, and their rows."""
    present = {
        "eeg": bool(vitals.eeg_channels),
        "heart": vitals.has_heart,
        "skin": vitals.has_skin,
        "pulse": vitals.has_pulse,
    }
    return {signal: ROWS.get(signal, vitals.eeg_channels) for signal in SIGNALS if present[signal]}


def measure(vitals: Vitals) -> dict[str, Measurement]:
    """The signals that have anything usable in them now."""
    measured = {}
    if np.count_nonzero(vitals.eeg_weights):
        measured["eeg"] = Measurement(np.log(vitals.eeg_power + _LEAST_POWER), vitals.eeg_weights)
    if heart := vitals.heart:
        values = [[8 * math.log(heart.bpm)], [math.log((heart.rmssd or 0) + 0.003)]]
        weights = [heart.quality, 0 if heart.rmssd is None else heart.quality]
        measured["heart"] = Measurement(np.array(values), np.array(weights))
    if skin := vitals.skin:
        values = [[math.log(skin.tonic)], [math.log(skin.activity + 0.001)]]
        measured["skin"] = Measurement(np.array(values), _WHOLE)
    if size := vitals.pulse_size:
        measured["pulse"] = Measurement(np.array([[math.log(size)]]), np.ones(1))
    return measured


def trust(signal: str, vitals: Vitals) -> float:
    """How far a signal's change from rest is the mind's doing and not the body's, from 0 to 1."""
    if signal == "eeg":
        return 1.0
    return vitals.exertion.skin_trust if signal == "skin" else vitals.exertion.heart_trust


def trusted(measured: Mapping[str, M], vitals: Vitals) -> dict[str, M]:
    """Those that are fit to learn from."""
    return {signal: each for signal, each in measured.items() if trust(signal, vitals) >= LEAST_TRUST}


def _bounded(values: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    bounded: Floats = np.minimum(np.maximum(values, bounds[0]), bounds[1])
    return bounded


class Layout(Protocol):
    @property
    def size(self) -> int: ...

    def inputs(self, change: Floats, weights: Floats) -> Floats:
        """Change from rest (..., rows, columns) and weights (rows,) to inputs (..., size)."""

    def quality(self, weights: Floats) -> float:
        """How far to trust the model's answer, from 0 to 1."""


class ByRow:
    """One input for each row and column that the model was trained on.

    Inputs are measured from `centre`, midway between the labels, so that a lost row says nothing.
    """

    def __init__(self, signal: str, rows: Sequence[str], trained: Sequence[str], centre: Floats) -> None:
        self._are_channels = signal == "eeg"
        self._index = np.array([rows.index(name) if name in rows else 0 for name in trained])
        self._present = np.array([float(name in rows) for name in trained])
        self._centre = centre
        self._weights, self._factors = b"", np.zeros(0)
        self.size = centre.size

    def inputs(self, change: Floats, weights: Floats) -> Floats:
        offset = change.take(self._index, axis=-2) - self._centre
        if weights.tobytes() != self._weights:
            self._weights, self._factors = weights.tobytes(), (weights[self._index] * self._present)[:, None]
        inputs: Floats = _bounded(offset, _INPUT_BOUNDS) * self._factors
        return inputs.reshape(*change.shape[:-2], self.size)

    def quality(self, weights: Floats) -> float:
        used = (weights[self._index] * self._present).tolist()
        if not self._are_channels:
            return float(used[0])
        enough = sum(weight > 0 for weight in used) >= _FEWEST_CHANNELS * len(used)
        return math.sqrt(sum(used) / len(used)) if enough else 0.0


@cache
def _departures(present: bytes) -> tuple[Floats, Floats]:
    """The matrix from means (of all, then of each region) to inputs, and which regions are there."""
    there = np.frombuffer(present, bool)[1:]
    matrix = np.diag([0.5, *there])
    matrix[1:, 0] -= there
    return matrix, 0.3 * there


class ByRegion:
    """EEG from any montage: the mean of all channels, each region's departure from it, and its presence."""

    size = (1 + len(REGIONS)) * BANDS + len(REGIONS)

    def __init__(self, channels: Sequence[str]) -> None:
        regions = [[region(name) == each for name in channels] for each in REGIONS]
        self._members = np.array([[True] * len(channels), *regions], float)
        self._weights = b""
        self._pooling = self._presence = np.zeros(0)

    def pooling(self, weights: Floats) -> Floats:
        """The matrix (1 + regions, channels) that pools channels with these weights."""
        if weights.tobytes() != self._weights:
            self._weights, totals = weights.tobytes(), self._members.dot(weights)
            departures, self._presence = _departures((totals > 0).tobytes())
            self._pooling = (departures / np.maximum(totals, 1e-9)).dot(self._members) * weights
        return self._pooling

    def inputs(self, change: Floats, weights: Floats) -> Floats:
        # The bound keeps a blink in one channel from outvoting the rest.
        pooling, bounded = self.pooling(weights), _bounded(change, _REGION_BOUNDS)
        if change.ndim == 2:
            return np.concatenate((pooling.dot(bounded).ravel(), self._presence))
        pooled = pooling @ bounded
        inputs = np.empty((*change.shape[:-2], self.size))
        inputs[..., : -len(REGIONS)] = pooled.reshape(*change.shape[:-2], self.size - len(REGIONS))
        inputs[..., -len(REGIONS) :] = self._presence
        return inputs

    def quality(self, weights: Floats) -> float:
        return math.sqrt(sum(weights.tolist()) / len(weights))


def layout(signal: str, rows: Sequence[str], montage: Sequence[str], centre: Floats) -> Layout:
    """How the rig's `rows` reach the model of a calibration with this montage."""
    if signal == "eeg" and not montage:
        return ByRegion(rows)
    return ByRow(signal, rows, ROWS.get(signal, montage), centre)
