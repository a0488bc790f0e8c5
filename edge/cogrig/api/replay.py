"""`cogrig.replay`: a recording through the node's own engine."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from msgspec.structs import replace

from cogrig.api.arguments import Names, PathLike, as_list, as_names, check_mains, read_options
from cogrig.api.readings import Readings
from cogrig.api.recording import Input, open_input
from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.readings import Reading
from cogrig.core.signals import Source
from cogrig.engine.alerts import OverloadRule
from cogrig.node.config import Config
from cogrig.node.pipeline import Pipeline
from cogrig.recordings import NO_OPTIONS, ReadOptions, as_one_source, as_stretches
from cogrig.recordings.long_gaps import ShortenedGaps

log = logging.getLogger(__name__)

Inputs: TypeAlias = "Input | Sequence[Input]"
Calibrations: TypeAlias = PathLike | Calibration | Sequence[PathLike | Calibration] | None


def make_config(estimators: Names, mains: int | None, sensitivity: str, fixed_point: bool) -> Config:
    try:
        overload = OverloadRule(sensitivity)
    except ValueError as error:
        raise CogrigError(f"{error}.") from None
    return Config().overridden(
        estimators=as_names(estimators), mains=check_mains(mains), overload=overload, fixed_point=fixed_point
    )


def load_calibrations(given: Calibrations) -> list[Calibration]:
    listed: list[PathLike | Calibration] = as_list(given)
    return [each if isinstance(each, Calibration) else Calibration.load(each) for each in listed]


def open_replay(
    config: Config,
    source: Inputs,
    baseline: Inputs | None,
    calibration: Calibrations,
    options: ReadOptions = NO_OPTIONS,
) -> tuple[Pipeline, Source]:
    """All that `replay` does before the first sample. `cogrig replay` then prints as it goes."""
    # What was assumed is said once the input is accepted, so that a refusal stays one line.
    notes: list[str] = []
    opened = as_one_source([open_input(each, options) for each in as_list(source)], notes.append)
    rest = as_stretches([open_input(each, options) for each in as_list(baseline)], notes.append)
    pipeline = Pipeline(config, opened.streams, rest, load_calibrations(calibration))
    for note in dict.fromkeys(notes):
        log.warning("%s", note)
    return pipeline, opened


def replay_readings(pipeline: Pipeline, source: Source) -> Iterator[Reading]:
    """On the source's own clock. There are none for most of a long gap."""
    shortened = ShortenedGaps(source)
    if not shortened.cuts:
        return pipeline.replay(source)
    log.warning("%s", shortened.describe())
    return (replace(each, t=shortened.original_time(each.t)) for each in pipeline.replay(shortened))


def too_short(source: Source) -> CogrigError:
    return CogrigError(
        f"The input is {source.duration:g} s long, too short for a reading. Give a longer one."
    )


def replay(
    source: Inputs,
    baseline: Inputs | None = None,
    calibration: Calibrations = None,
    *,
    estimators: Names = None,
    mains: int | None = None,
    sensitivity: str = "normal",
    fixed_point: bool = False,
    rate: float | None = None,
    channels: Names = None,
    unit: str | None = None,
    device: str | None = None,
) -> Readings:
    """The readings and alerts that a rig would have given for a recording. Raises CogrigError for bad input.

    Args:
        source: A path, a Recording or an MNE Raw, or a list of several that were recorded at the same time.
        baseline: The same wearer at rest for 20 s or more, in the same forms. Without it, the first 60 s of
            `source` serve.
        calibration: A `.cogcal` path or a Calibration, or a list with one for each method. Without it, the
            shipped model is used.
        estimators: Of "workload" (the default), "ensemble", "gauges", "cepstral", "rest_load" and "drop".
        mains: 50 or 60 Hz. Without it, both are filtered out.
        sensitivity: Of the overload alert: "low", "normal" or "high".
        fixed_point: Run `workload` in integers, as a microcontroller would.
        rate, channels, unit, device: As for `read`.
    """
    config = make_config(estimators, mains, sensitivity, fixed_point)
    pipeline, opened = open_replay(
        config, source, baseline, calibration, read_options(rate, channels, unit, device)
    )
    if not (readings := Readings(replay_readings(pipeline, opened))):
        raise too_short(opened)
    return readings
