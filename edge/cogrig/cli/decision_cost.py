"""What a decision costs on this machine."""

from __future__ import annotations

import math
import platform
import time
from collections.abc import Sequence

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.readings import Workload
from cogrig.core.signals import TICKS_PER_SECOND, Floats, Source
from cogrig.engine.engine import Engine
from cogrig.engine.playback import SHORTEST_BASELINE_S, learn_baseline
from cogrig.estimators import make_estimators
from cogrig.recordings.views import Excerpt, Selection
from cogrig.sensors.simulated import SimulatedWearer


def decision_times(source: Source, rest: Source, calibrations: Sequence[Calibration] = ()) -> Floats:
    """Processor microseconds from new samples to the smoothed state, for each tick that was decided."""
    estimators = make_estimators((), calibrations)
    learn_baseline(estimators, [rest], None)
    engine = Engine(source.streams, estimators)
    ends = [(i + 1) / TICKS_PER_SECOND for i in range(int(source.duration * TICKS_PER_SECOND))]
    ticks = [(end, source.read(end - 1 / TICKS_PER_SECOND, end)) for end in ends]
    times = []
    for end, chunks in ticks:
        began = time.process_time()
        for chunk in chunks:
            engine.push(chunk)
        readings = engine.advance(end)
        took = time.process_time() - began
        if any(isinstance(reading, Workload) and reading.weights for reading in readings):
            times.append(took * 1e6)
    if not times:
        raise CogrigError("No tick gave a state, so there is no decision to time.")
    return np.array(times)


def typical(times: Floats) -> float:
    """The median of each second's mean. Some work is done only in some ticks, which a plain median hides."""
    seconds = np.array_split(times, max(len(times) // TICKS_PER_SECOND, 1))
    return float(np.median([each.mean() for each in seconds]))


def bench() -> dict[str, float | str]:
    """On the simulated wearer: its 8 EEG channels at 250 Hz, those with its ECG and skin, and on a walk."""
    rest, work = (
        Excerpt(SimulatedWearer(math.inf, seed=1, walks=False), 0, SHORTEST_BASELINE_S),
        Excerpt(SimulatedWearer(walks=False), 0, 120),
    )
    eeg = decision_times(Selection(work, ["eeg"]), rest)
    rig = decision_times(work, rest)
    walking = decision_times(Excerpt(SimulatedWearer(0), 41, 55), rest)
    return {
        "decision_us": round(typical(eeg), 1),
        "decision_p99_us": round(float(np.percentile(eeg, 99)), 1),
        "decision_with_heart_and_skin_us": round(typical(rig), 1),
        "decision_walking_us": round(typical(walking), 1),
        "machine": platform.machine(),
    }
