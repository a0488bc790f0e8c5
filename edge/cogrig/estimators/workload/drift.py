"""One signal's resting level: how it follows slow drift, and when the signal has left it behind."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.estimators.keeper import Reference
from cogrig.estimators.workload.baseline import resting_rows
from cogrig.estimators.workload.features import Measurement
from cogrig.signals import Floats

_FOLLOW_S = 300.0
# How far each row may drift down and up from the minute that was taken, in the units of `measure`. For the
# heart rate that is 5 %, so that a load that creeps up is not followed all the way, nor a doze either.
_DRIFT_LIMITS = {
    "heart": ([[-0.4], [-0.5]], [[0.4], [0.5]]),
    "skin": ([[-2.0], [-0.5]], [[2.0], [0.3]]),
    "pulse": ([[-1.0]], [[1.0]]),
}
_GAIN_LIMIT, _SHAPE_LIMIT = 1.5, 0.1
"""For EEG. An electrode's contact scales all bands alike, while load changes the spectrum's shape."""

_SMOOTH_S, _LEAST_S = 10, 4
# Changes of the first row that no mental load explains: a heart 30 % slower or twice as fast, and so on.
_REACH = {"heart": (-2.85, 5.5), "skin": (-2.5, 5.0), "pulse": (-3.0, 3.0)}
_EEG_REACH = 1.2
"""RMS over the bands, in the median channel. Twice the amplitude is 1.39."""
_STRAY = 1.7
"""A channel this many reaches away is left out, as when its electrode has been moved."""
_MANY = 4
"""Load alone can move a frontal channel by 1.8, so fewer channels than this must be strays to count."""
_BACK = 0.75


class RestingLevel:
    """`values` are views that the reference shares, so whoever inherits or stores it has the drift too."""

    def __init__(self, reference: Reference, signal: str, rows: Sequence[str], loaded: Floats | None) -> None:
        """`loaded` is the change (rows, columns) that a calibration found under load, if one did."""
        self._signal = signal
        self.values, self._known = resting_rows(reference, signal, rows)
        self.weights = self._known
        self._taken = self.values.copy()
        for i, key in enumerate(f"{signal}/{name}" for name in rows):
            if key in reference:
                self._taken[i] = reference.setdefault(f"taken/{key}", reference[key])
                reference[key] = self.values[i]
        self._loaded = np.zeros_like(self.values) if loaded is None else loaded
        self._change, self._seconds = np.zeros_like(self.values), np.zeros(len(rows))
        self.far: bool | None = None
        """None while too little has lately been seen to tell."""

    def follow(self, now: Measurement) -> None:
        """Take one second in which the wearer is at ease."""
        step = (now.values - self.values) * (now.weights * self.weights)[:, None] / _FOLLOW_S
        drift = self.values + step - self._taken
        if self._signal == "eeg":
            gain = drift.mean(axis=1, keepdims=True)
            drift = np.clip(gain, -_GAIN_LIMIT, _GAIN_LIMIT) + np.clip(
                drift - gain, -_SHAPE_LIMIT, _SHAPE_LIMIT
            )
        else:
            drift = np.clip(drift, *_DRIFT_LIMITS[self._signal])
        self.values[:] = self._taken + drift

    def compare(self, now: Measurement | None) -> None:
        """Take one second, and renew `far` and `weights`."""
        now = now or Measurement(self.values, np.zeros_like(self._known))
        seen = now.weights * self._known > 0
        # What a row was like before it dropped out counts for less and less.
        self._seconds = np.clip(self._seconds + np.where(seen, 1, -0.5), 0, _SMOOTH_S)
        self._change += (now.values - self.values - self._change) * (seen / np.maximum(self._seconds, 1))[
            :, None
        ]
        judged = seen & (self._seconds >= _LEAST_S)
        if self._signal == "eeg":
            squares = np.minimum(
                (self._change**2).mean(axis=1), ((self._change - self._loaded) ** 2).mean(axis=1)
            )
            reaches = np.sqrt(squares) / _EEG_REACH
            self.weights = self._known * ((reaches < _STRAY) | (self._seconds < _LEAST_S))
            ranked = sorted(reaches[judged].tolist())
            leeway = 1.0 if len(ranked) >= _MANY else _STRAY
            distance = ranked[(len(ranked) - 1) // 2] / leeway if ranked else None
        else:
            change, (low, high) = float(self._change[0, 0]), _REACH[self._signal]
            distance = max(change / low, change / high) if judged[0] else None
        if distance is not None:
            self.far = distance > (_BACK if self.far else 1.0)
        elif not self._seconds.any():
            self.far = None


def unlike(rest: Measurement, calibrated: Floats) -> bool:
    """Whether a baseline's EEG spectra, gain apart, are far from those (channels, bands) of a calibration."""
    difference = (rest.values - calibrated)[(rest.weights > 0) & calibrated.any(axis=1)]
    return bool(len(difference)) and float(np.median(difference.std(axis=1))) > _EEG_REACH
