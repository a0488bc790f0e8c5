"""The part of a `workload` manifest that says how its models run, and how they give a state."""

from __future__ import annotations

from collections.abc import Sized
from typing import Annotated, Literal

from msgspec import Meta, Struct

Signal = Literal["eeg", "heart", "skin", "pulse"]
ANY_COUNT = 10_000
Share = Annotated[float, Meta(ge=0, le=1)]


class ExpertRule(Struct, frozen=True, kw_only=True):
    """One model on one signal. `cogrig.portable` has a class for each kind of `inputs`."""

    model: str
    signal: Signal
    inputs: Literal["rows", "regions", "scalp", "trends"]
    row_counts: tuple[int, int] = (1, ANY_COUNT)
    """It runs on a rig whose signal has from the first to the second of these rows, such as EEG channels."""
    weight: Annotated[float, Meta(ge=0, le=8)] = 1.0
    """The factor on its logits."""
    window_s: Annotated[float, Meta(ge=2, le=60)]
    """How long its answers are averaged."""
    hold_s: Annotated[float, Meta(ge=0, le=10)]
    """How long that average is still used after the signal is lost."""
    every_ticks: Annotated[int, Meta(ge=1, le=10)] = 1
    smoothing_s: Annotated[tuple[Annotated[float, Meta(ge=1, le=600)], ...], Meta(max_length=8)] = ()
    scales: Annotated[tuple[Annotated[float, Meta(ge=0, le=100)], ...], Meta(max_length=8)] = ()

    def suits(self, rows: Sized) -> bool:
        return self.row_counts[0] <= len(rows) <= self.row_counts[1]


class DecisionRule(Struct, frozen=True, kw_only=True):
    experts: Annotated[tuple[ExpertRule, ...], Meta(min_length=1, max_length=16)]
    least_probability: tuple[Share, ...]
    """For each label. If the likeliest is below its own, the reading is `unsure`."""
    calm_below: Share
    """The baseline follows drift only while the last minute's mean score is below this."""
    exertion_ratio: Annotated[float, Meta(ge=1, le=10)]
    exertion_bpm: Annotated[float, Meta(ge=1, le=1000)]
    """A heart rate above that multiple of rest, or above this, is exertion."""
