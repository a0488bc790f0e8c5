"""Labelled stretches as `workload` learns from them: measured, and each beside the rest of its visit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogrig.baseline.estimator_baseline import Reference
from cogrig.baseline.resting_values import resting_level
from cogrig.core.signals import Floats
from cogrig.dsp.motion.exertion import LEAST_TRUST
from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig.estimators.workload.features import FLOATS
from cogrig_host.training.measurements import Measurements, baseline, measure_source
from cogrig_host.training.segments import Segment, check_baseline, resting, visit_baselines


class Measured(NamedTuple):
    segment: Segment
    measurements: Measurements


def measure_segment(segment: Segment) -> Measured:
    return Measured(segment, measure_source(segment.source(), segment.mains).without_walk_starts())


@dataclass(frozen=True, eq=False)
class Block:
    segment: Segment
    measurements: Measurements
    target: int
    rest: Reference
    is_baseline: bool
    """Whether it gave its visit's rest, so that no model can be tested on it."""

    def change(self, signal: str) -> tuple[Floats, Floats]:
        """From rest (ticks, rows, columns), and the weights (ticks, rows) with which it may be learnt."""
        series = self.measurements.signals[signal]
        level = resting_level(FLOATS, self.rest, signal, self.measurements.rows[signal])
        fit = series.present & (series.trust >= LEAST_TRUST)
        return series.values - level.values, series.weights * level.known * fit[:, np.newaxis]


def blocks_of(measured: Sequence[Measured], labels: Sequence[str]) -> list[Block]:
    """In the order given. A walk is no baseline if its day has seated rest."""
    of, walks = dict(measured), {each.segment for each in measured if each.measurements.is_a_walk}
    blocks = {}
    for visit, parts in visit_baselines(list(of), labels):
        seated = [segment for segment in resting(visit, labels) if segment not in walks]
        if walks and sum(segment.duration for segment in seated) >= SHORTEST_BASELINE_S - 1e-6:
            parts = visit_baselines(seated, labels)[0][1]
        check_baseline(list(parts.values()), visit[0], labels)
        rest = baseline([of[whole].cut(0, part.duration) for whole, part in parts.items()])
        for segment in visit:
            is_baseline = segment in parts and parts[segment].duration >= 1
            blocks[segment] = Block(segment, of[segment], labels.index(segment.label), rest, is_baseline)
    return [blocks[segment] for segment in of]
