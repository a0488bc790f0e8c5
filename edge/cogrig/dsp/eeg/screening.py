"""Screens one second of a single EEG channel for noise and blinks."""

from __future__ import annotations

import math

from cogrig.core.signals import Floats

_MOST_SKEW = 1.0
_BLINK_LAG_S = 0.05
"""Half a cycle of alpha. At this lag a brain rhythm opposes itself, and a blink still resembles itself."""
_BLINK_LIKENESS = 0.5
_BLINK_RANGE_UV = 150.0


def screen(window: Floats, rate: float) -> str | None:
    """`blink`, `noisy`, or None for a window (samples,) in uV that is fit to use."""
    x = window - window.mean()
    energy, lag = float(x @ x) + 1e-12, round(_BLINK_LAG_S * rate)
    if x.max() - x.min() > _BLINK_RANGE_UV and x[lag:] @ x[:-lag] > _BLINK_LIKENESS * energy:
        return "blink"
    skewness = float((x * x) @ x) * math.sqrt(len(x)) / energy**1.5
    return "noisy" if abs(skewness) > _MOST_SKEW else None
