"""Whether a calibration's labels differ by more than the passing of time would make them.

Labels are recorded one after another, and a model with an input for every channel and band can tell almost
any two minutes of rest apart. What it learns from that is wrong an hour later.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from cogrig.signals import Floats

# Standard deviations of the change between two stretches of one rest, 1.5 to 2 minutes apart, in the units of
# the features. Measured on the development wearers of eegmat: what all channels share, and each one's own.
_SHARED = np.array([0.15, 0.16, 0.26, 0.36, 0.16, 0.12, 0.17])
_OWN = np.array([0.16, 0.12, 0.16, 0.19, 0.11, 0.10, 0.12])
_HEART = np.array([0.35, 0.2])

_DOUBTED, _BELIEVED = 1.0, 1.4
"""Separations, as multiples of the typical one between two stretches of rest."""


def separation(weights: Mapping[str, Floats], means: Mapping[str, Floats]) -> float:
    """The widest gap in log-odds between two labels, in standard deviations of what drift does to those odds.

    By signal, `weights` are (labels, inputs) and the labels' `means` are (labels, rows, columns).
    """
    gaps = []
    for a, b in combinations(range(len(means["eeg"])), 2):
        eeg = (weights["eeg"][a] - weights["eeg"][b]).reshape(means["eeg"][a].shape)
        gap = (eeg * (means["eeg"][a] - means["eeg"][b])).sum()
        variance = ((eeg.sum(axis=0) * _SHARED) ** 2).sum() + ((eeg * _OWN) ** 2).sum()
        if "heart" in weights:
            heart = weights["heart"][a] - weights["heart"][b]
            gap += heart @ (means["heart"][a] - means["heart"][b]).ravel()
            variance += ((heart * _HEART) ** 2).sum()
        gaps.append(float(gap / np.sqrt(variance + 1e-12)))
    return max(gaps)


def belief(weights: Mapping[str, Floats], means: Mapping[str, Floats]) -> float:
    """From 0, if drift alone commonly separates labels this well, to 1."""
    # The more inputs, the better a model tells two rests apart. This fits the medians for 1 to 19 channels.
    by_drift = 2.7 * means["eeg"].shape[1] ** 0.3
    return float(np.interp(separation(weights, means) / by_drift, (_DOUBTED, _BELIEVED), (0, 1)))
