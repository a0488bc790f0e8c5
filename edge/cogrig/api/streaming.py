"""`cogrig.StreamProcessor`: arrays in, readings out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cogrig.api.arguments import Names, as_list, find_stream
from cogrig.api.readings import Readings
from cogrig.api.recording import open_input
from cogrig.api.replay import Calibrations, Inputs, load_calibrations, make_config
from cogrig.core.errors import CogrigError
from cogrig.core.montage import common_reference, electrode
from cogrig.core.signals import Chunk, Floats, Stream
from cogrig.node.pipeline import Pipeline
from cogrig.recordings import NO_OPTIONS, as_stretches

MAX_LEAD_S = 3600.0


def _normalised(stream: Stream) -> Stream:
    if stream.kind != "eeg":
        return stream
    names = [electrode(name) or name for name in stream.channels]
    reference = common_reference(list(filter(electrode, names)))
    return replace(stream, channels=tuple(name.removesuffix(f"-{reference}") for name in names))


def _as_rows(stream: Stream, samples: ArrayLike) -> Floats:
    try:
        rows = np.atleast_2d(np.asarray(samples, float))
    except (TypeError, ValueError):
        raise CogrigError(f"The samples of {stream.name!r} are not numbers. Give a numpy array.") from None
    if rows.shape[:-1] != (len(stream.channels),):
        raise CogrigError(
            f"The samples of {stream.name!r} have the shape {np.shape(samples)}. "
            f"Give (channels, samples), here ({len(stream.channels)}, n)."
        )
    return rows


class StreamProcessor:
    """The node's engine for samples that you acquire yourself.

    The readings do not depend on how the samples are cut into chunks, and are those of `replay`.

    Args:
        streams: A Stream, or several with different names.
        baseline, calibration, estimators, mains, sensitivity, fixed_point: As for `replay`.
    """

    def __init__(
        self,
        streams: Stream | Sequence[Stream],
        baseline: Inputs | None = None,
        calibration: Calibrations = None,
        *,
        estimators: Names = None,
        mains: int | None = None,
        sensitivity: str = "normal",
        fixed_point: bool = False,
    ) -> None:
        self._streams: list[Stream] = as_list(streams)
        self._reached = {stream.name: 0.0 for stream in self._streams}
        if not 0 < len(self._streams) == len(self._reached):
            raise CogrigError("Give one stream or more, each with a name of its own.")
        self._pipeline = Pipeline(
            make_config(estimators, mains, sensitivity, fixed_point),
            list(map(_normalised, self._streams)),
            as_stretches([open_input(each, NO_OPTIONS) for each in as_list(baseline)]),
            load_calibrations(calibration),
        )

    def push(self, samples: ArrayLike | Mapping[str, ArrayLike], t: float | None = None) -> Readings:
        """Take the next samples, and return the readings for the time that all streams have now reached.

        Args:
            samples: An array (channels, samples) in the stream's unit, with NaN for lost samples. For
                several streams, a dict of such arrays by the name or kind of any of them.
            t: The time in seconds at which these samples begin, to skip a gap. Without it they follow
                the stream's last ones. If a sensor falls silent, push an empty array with the present `t`.
        """
        given = samples.items() if isinstance(samples, Mapping) else [(None, samples)]
        chunks, reached = [], dict(self._reached)
        for name, array in given:
            stream = find_stream(self._streams, name)
            rows, start = _as_rows(stream, array), reached[stream.name] if t is None else t
            if not 0 <= start < math.inf:
                raise CogrigError(f"t is {t}. Give the seconds since the first sample.")
            if stream.rate:
                end = (round(start * stream.rate) + rows.shape[1]) / stream.rate
            else:
                # The engine times RR intervals by the beat that ends the first.
                rows = rows[:, (rows[0] > 0) & np.isfinite(rows[0])]
                start, end = start + rows[0, :1].sum(), start + rows.sum()
            chunks.append(Chunk(stream.name, float(start), rows))
            reached[stream.name] = max(reached[stream.name], float(end))
            if start > self._pipeline.t + MAX_LEAD_S:
                raise CogrigError(
                    f"{stream.name!r} is over {MAX_LEAD_S:.0f} s ahead of the readings, which is the limit. "
                    "Push every stream in turn, and count t from the first sample."
                )
        for chunk in chunks:
            self._pipeline.push(chunk)
        self._reached = reached
        return Readings(self._pipeline.advance(min(reached.values())))

    def retake_baseline(self) -> None:
        """Take the next minute of clean, still signal as the baseline. The old one serves until then."""
        self._pipeline.retake_baseline()
