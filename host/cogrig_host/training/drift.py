"""How rest drifts, and whether a calibration's labels differ by more than that.

Labels are often recorded one after another, and a model with an input for every channel and band can tell
almost any two minutes of rest apart. What it learns from that is wrong an hour later.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from cogrig.core.signals import Floats

# Standard deviations of the change between two stretches of one rest, 1.5 to 2 minutes apart, in the units of
# the features. For EEG, measured on eegmat: what all channels share, and each one's own.
_SHARED = np.array([0.15, 0.16, 0.26, 0.36, 0.16, 0.12, 0.17])
_OWN = np.array([0.16, 0.12, 0.16, 0.19, 0.11, 0.10, 0.12])
_BODY = {"heart": np.array([0.35, 0.2]), "skin": np.array([0.6, 0.4]), "pulse": np.array([0.35])}
_OWN_FACTOR, _GAIN_VARIANCE = 6.0, 0.05
"""A discriminant allows for more than two minutes' drift, and for each electrode's contact."""

_DOUBTED, _BELIEVED = 1.0, 1.4
"""Separations, as multiples of the typical one between two stretches of rest."""
_SHORT = 1 / 20 + 1 / 60
"""The variance of a difference between two stretches, of 20 s and 60 s, above which that is raised."""


def covariance(signal: str, rows: int) -> Floats:
    """Of the drift in a signal's inputs by row."""
    if signal != "eeg":
        return np.diag(_BODY[signal] ** 2)
    return np.kron(np.eye(rows), _OWN_FACTOR * np.diag(_OWN**2) + _GAIN_VARIANCE)


def _variance(signal: str, weights: Floats) -> float:
    if signal != "eeg":
        return float(((weights * _BODY[signal]) ** 2).sum())
    by_band = weights.reshape(-1, len(_OWN))
    return float(((by_band.sum(axis=0) * _SHARED) ** 2).sum() + ((by_band * _OWN) ** 2).sum())


def separation(weights: Mapping[str, Floats], means: Mapping[str, Floats]) -> float:
    """The widest gap in log-odds between two labels, in standard deviations of what drift does to those odds.

    By signal, `weights` and the labels' `means` are (labels, inputs).
    """
    gaps = []
    for a, b in combinations(range(len(next(iter(means.values())))), 2):
        gap = sum((weights[s][a] - weights[s][b]) @ (means[s][a] - means[s][b]) for s in weights)
        variance = sum(_variance(s, weights[s][a] - weights[s][b]) for s in weights)
        gaps.append(float(gap / np.sqrt(variance + 1e-12)))
    return max(gaps)


def belief(
    weights: Mapping[str, Floats], means: Mapping[str, Floats], channels: int, seconds: Sequence[float]
) -> float:
    """From 0, if drift alone commonly separates labels this well, to 1. `seconds` has each label's length."""
    # The more inputs, the better a model tells two rests apart. This fits the medians for 1 to 19 channels.
    by_drift = 2.7 * channels**0.3 if channels else 2.0
    # The means of very short stretches differ by chance too.
    by_drift *= max(sum(1 / each for each in sorted(seconds)[:2]) / _SHORT, 1) ** 0.5
    return float(np.interp(separation(weights, means) / by_drift, (_DOUBTED, _BELIEVED), (0, 1)))
