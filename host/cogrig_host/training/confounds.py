"""What else than load could explain a calibration's labels: the passing of time, muscle, or the eyes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from cogrig.baseline.resting_values import resting_level
from cogrig.core.montage import region
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.estimators.workload.features import FLOATS
from cogrig_host.training.blocks import Block
from cogrig_host.training.segments import Segment, group

_WINDOW = 8 * TICKS_PER_SECOND
_LEAST_ACCURACY = 0.8
# The least gap between the labels' means: twice the power above 30 Hz, three times that below 3.5 Hz, and a
# tenth of the time spent blinking.
_LEAST_GAPS = {"forehead muscle": 0.7, "other muscle": 0.7, "eye movement": 1.1, "blinks": 0.1}
_WARNINGS = {
    "muscle": "Muscle activity alone tells the labels apart, so the calibration may read a frown or a tight "
    "jaw as load. Record again with the face relaxed under every label.",
    "eye": "Eye activity alone tells the labels apart, so the calibration may read blinks or looking about "
    "as load. Record every label with the eyes open, and the gaze as alike as it can be.",
}
TIME_WARNING = (
    "The labels are confounded with time: each was recorded in one stretch, so drift in the signal can pass "
    "for load. Record the labels in turns."
)


def confounded_with_time(segments: Sequence[Segment]) -> bool:
    """Whether no wearer ever came back to a label. Rows of one file are in the order of their start."""
    for own in group(segments, lambda segment: segment.wearer).values():
        files = list(dict.fromkeys(segment.files for segment in own))
        in_order = sorted(own, key=lambda segment: (files.index(segment.files), segment.start))
        turns = [label for label, _ in groupby(segment.label for segment in in_order)]
        if len(turns) > len(set(turns)):
            return False
    return True


def _activity(block: Block) -> Iterator[tuple[str, Floats]]:
    """Each measure's change from rest at each tick, with the channels that a burst has spoilt."""
    series, channels = block.measurements.signals["eeg"], block.measurements.rows["eeg"]
    level = resting_level(FLOATS, block.rest, "eeg", channels)
    change, contact = series.values - level.values, series.contact * level.known
    front = np.array([region(name) == "prefrontal" for name in channels])
    for name, band, chosen in (
        ("forehead muscle", -1, front),
        ("other muscle", -1, ~front),
        ("eye movement", 0, front),
    ):
        counts = contact @ chosen
        yield name, ((change[:, :, band] * contact) @ chosen)[counts > 0] / counts[counts > 0]
    yield "blinks", series.blinking[series.present].astype(float) - float(level.blink_share or 0)


def _window_means(values: Floats) -> list[float]:
    return [float(values[i : i + _WINDOW].mean()) for i in range(0, len(values) - _WINDOW // 2, _WINDOW // 2)]


def artefact_warnings(blocks: Sequence[Block], labels: int) -> list[str]:
    """For each kind of activity that separates the lowest label from the highest by itself."""
    found: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in _LEAST_GAPS}
    for block in blocks:
        if block.target in (0, labels - 1) and "eeg" in block.measurements.signals:
            for name, values in _activity(block):
                found[name][block.target > 0].extend(_window_means(values))
    kinds = set()
    for name, (low, high) in found.items():
        if low and high and abs(gap := np.mean(high) - np.mean(low)) >= _LEAST_GAPS[name]:
            middle = np.mean(low) + gap / 2
            right = np.mean((np.array(high) - middle) * gap > 0) + np.mean((np.array(low) - middle) * gap < 0)
            if right / 2 >= _LEAST_ACCURACY:
                kinds.add("muscle" if "muscle" in name else "eye")
    return [text for kind, text in _WARNINGS.items() if kind in kinds]
