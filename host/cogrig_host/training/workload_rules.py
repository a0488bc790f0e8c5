"""The windows, time constants and thresholds that training writes into a `workload` calibration."""

from __future__ import annotations

from collections.abc import Sequence

from cogrig.calibration.decision_rule import DecisionRule, ExpertRule, Signal
from cogrig.estimators.workload.features import SIGNALS

# EEG must ride out a blink, which spoils well over a second of windows.
_EEG_HOLD_S, _BODY_HOLD_S = 2.5, 1.0
_TYPICAL_SPREAD = (0.8, 0.68, 0.95, 0.9, 0.55, 0.48, 0.44)
"""The standard deviation of each band's logarithm within a minute of rest."""


def _trends(signal: Signal, smoothing_s: tuple[float, ...], scales: tuple[float, ...]) -> ExpertRule:
    return ExpertRule(
        model=signal,
        signal=signal,
        inputs="trends",
        window_s=4.0,
        hold_s=_BODY_HOLD_S,
        every_ticks=5,
        smoothing_s=smoothing_s,
        scales=scales,
    )


GENERAL: dict[Signal, ExpertRule] = {
    "eeg": ExpertRule(
        model="eeg",
        signal="eeg",
        inputs="scalp",
        window_s=4.0,
        hold_s=_EEG_HOLD_S,
        every_ticks=5,
        smoothing_s=(4.0, 10.0),
        scales=_TYPICAL_SPREAD,
    ),
    "heart": _trends("heart", (3.0, 12.0), (2.0, 2.0)),
    "skin": _trends("skin", (3.0, 10.0, 40.0, 180.0), (20.0, 2.0)),
    "pulse": _trends("pulse", (6.0, 180.0), (2.0,)),
}
PERSONAL = {
    signal: ExpertRule(
        model=signal,
        signal=signal,
        inputs="rows",
        window_s=8.0 if signal == "eeg" else 6.0,
        hold_s=_EEG_HOLD_S if signal == "eeg" else _BODY_HOLD_S,
    )
    for signal in SIGNALS
}

_LEAD_OVER_GUESSING = 1.16
_EXERTION_RATIO, _EXERTION_BPM = 1.4, 140.0


def decision(experts: Sequence[ExpertRule], labels: int, is_sharp: bool = False) -> DecisionRule:
    """A calibration that `is_sharp` scores rest near 0. Much above that is load, even if it reads low."""
    return DecisionRule(
        experts=tuple(experts),
        least_probability=(_LEAD_OVER_GUESSING / labels,) * labels,
        calm_below=0.1 if is_sharp else 0.45,
        exertion_ratio=_EXERTION_RATIO,
        exertion_bpm=_EXERTION_BPM,
    )
