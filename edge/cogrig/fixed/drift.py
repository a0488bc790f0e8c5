"""One signal's resting level in Q16, which follows slow drift as `workload.drift` does."""

from __future__ import annotations

import numpy as np

from cogrig.fixed import rules
from cogrig.fixed.arithmetic import ONE, Ints, Q, constant, divide, quantise, root, saturate, shift
from cogrig.fixed.measurement import Measurement

_GAIN_LIMIT, _SHAPE_LIMIT = constant(rules.GAIN_LIMIT), constant(rules.SHAPE_LIMIT)
_DRIFT_LIMITS = {signal: quantise(limits) for signal, limits in rules.DRIFT_LIMITS.items()}
_REACH = {signal: quantise(limits).tolist() for signal, limits in rules.REACH.items()}
_EEG_REACH, _STRAY, _BACK = constant(rules.EEG_REACH), constant(rules.STRAY), constant(rules.BACK)
_MOST_CHANGE = 2**24
"""Larger changes are all equally far, and their squares would not fit."""


def _mean_squares(change: Ints) -> Ints:
    squares: Ints = (saturate(change, _MOST_CHANGE) ** 2).sum(axis=1)
    return divide(squares, ONE * change.shape[1])


class RestingLevel:
    def __init__(self, signal: str, rest: Measurement, taken: Ints, loaded: Ints) -> None:
        """`taken` is the rest before any drift, and `loaded` the change that a calibration found."""
        self._signal, self._taken, self._loaded = signal, taken, loaded
        self.values, self.weights = rest
        self._known = rest.weights
        self._change = np.zeros_like(self.values)
        self._half_seconds = np.zeros_like(self._known)
        self.far: bool | None = None
        """None while too little has lately been seen to tell."""

    def follow(self, now: Measurement) -> None:
        """Take one second in which the wearer is at ease."""
        weights = shift(now.weights * self.weights, Q)[:, None]
        drift = self.values + divide((now.values - self.values) * weights, ONE * rules.FOLLOW_S) - self._taken
        if self._signal == "eeg":
            gain = divide(drift.sum(axis=1, keepdims=True), drift.shape[1])
            drift = saturate(gain, _GAIN_LIMIT) + saturate(drift - gain, _SHAPE_LIMIT)
        else:
            drift = np.clip(drift, *_DRIFT_LIMITS[self._signal])
        self.values = self._taken + drift

    def compare(self, now: Measurement | None) -> None:
        """Take one second, and renew `far` and `weights`."""
        now = now or Measurement(self.values, np.zeros_like(self._known))
        seen = now.weights * self._known > 0
        self._half_seconds = np.clip(self._half_seconds + np.where(seen, 2, -1), 0, 2 * rules.SMOOTH_S)
        surprise = (now.values - self.values - self._change) * seen[:, None]
        self._change += divide(2 * surprise, np.maximum(self._half_seconds, 2)[:, None])
        settled = self._half_seconds >= 2 * rules.LEAST_SEEN_S
        distance = None
        if self._signal == "eeg":
            squares = np.minimum(_mean_squares(self._change), _mean_squares(self._change - self._loaded))
            reaches = np.array([root(each) * ONE // _EEG_REACH for each in squares.tolist()])
            self.weights = self._known * ((reaches < _STRAY) | ~settled)
            if ranked := sorted(reaches[seen & settled].tolist()):
                distance = (
                    ranked[(len(ranked) - 1) // 2] * ONE // (ONE if len(ranked) >= rules.MANY else _STRAY)
                )
        elif seen[0] and settled[0]:
            distance = max(int(self._change[0, 0]) * ONE // reach for reach in _REACH[self._signal])
        if distance is not None:
            self.far = distance > (_BACK if self.far else ONE)
        elif not self._half_seconds.any():
            self.far = None
