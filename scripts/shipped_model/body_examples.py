"""Examples for the models of the heart, the skin and the pulse."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.portable.baseline import BASELINE_S
from cogrig_host.training.measurements import Measurements, baseline
from cogrig_host.training.segments import Segment, group
from cogrig_host.training.workload_rules import GENERAL
from scripts.shipped_model.cache import measured
from scripts.shipped_model.networks import Examples
from scripts.shipped_model.public_data import LEVELS, whole

_SETTLING_S = 5.0

Run = tuple[Measurements, Measurements, list[tuple[float, float, str]]]
"""A baseline, a recording, and the start, end and label of its stretches."""


def _runs(day: Sequence[Segment]) -> Iterator[Run]:
    first = day[0]
    if all(each.files == first.files for each in day):
        # The first rest counts less, or a skin level that only rises with time would pass for load.
        recording = measured(whole(first))
        stages = [(each.start - BASELINE_S, each.end - BASELINE_S, each.label) for each in day[1:]]
        for start in (0.0, BASELINE_S):
            yield recording.cut(start, start + BASELINE_S), recording.cut(BASELINE_S), stages
        # A node may also start in the midst of a stage, with no history.
        for each in day:
            alone = recording.cut(max(each.start, BASELINE_S), each.end)
            yield recording.cut(0, BASELINE_S), alone, [(0.0, alone.duration, each.label)]
        return
    seconds = min(first.duration / 2, BASELINE_S)
    for segment in day:
        recording = measured(segment).cut(seconds if segment is first else 0)
        yield measured(first).cut(0, seconds), recording, [(0.0, recording.duration, segment.label)]


def body_examples(segments: Sequence[Segment]) -> dict[str, Examples]:
    """Of one wearer, by signal. Each label weighs 1."""
    found: dict[str, list[Examples]] = defaultdict(list)
    for day in group((each for each in segments if each.label in LEVELS), lambda each: each.day).values():
        for rest, recording, stages in _runs(day):
            reference = baseline([rest])
            for rule in (rule for rule in GENERAL.values() if rule.signal != "eeg"):
                inputs, ticks = recording.inputs(rule, reference)
                t = ticks / TICKS_PER_SECOND
                for start, end, label in stages:
                    if count := int((within := (t > start + _SETTLING_S) & (t < end)).sum()):
                        found[rule.signal].append(
                            Examples(inputs[within], np.full(count, label == "high", int), np.ones(count))
                        )
    joined = {signal: Examples.join(each) for signal, each in found.items()}
    return {
        s: each._replace(weights=1 / np.bincount(each.targets)[each.targets]) for s, each in joined.items()
    }
