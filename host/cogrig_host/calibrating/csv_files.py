"""A guided calibration as CSV. Labels begin with a letter or digit, so none is taken for a formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from cogrig_host.calibrating.guided_calibrations import Attempt, GuidedCalibration
from cogrig_host.store.folder import HostFolder


def _table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    csv.writer(text := io.StringIO()).writerows([heading.split(), *rows])
    return text.getvalue()


def _t(attempt: Attempt, at: float) -> float:
    return round(attempt.performance.start + at * attempt.performance.speed, 4)


def labelled(guided: GuidedCalibration) -> list[Attempt]:
    return [each for each in guided.played.values() if each.block.label]


def manifest(host: HostFolder, guided: GuidedCalibration) -> str:
    """As `cogrig-host train` takes it: a row for each of `labelled`."""
    return _table(
        "file label start end workload verbal spatial interval",
        (
            (
                host.raw_file(guided.node, each.performance.run).resolve(),
                *(each.block.label, _t(each, 0), _t(each, each.block.seconds)),
                *(each.block.workload, each.block.verbal, each.block.spatial),
                getattr(each.block, "interval", None),
            )
            for each in labelled(guided)
        ),
    )


def behaviour(guided: GuidedCalibration) -> dict[str, str]:
    """By file name. They hold repeated attempts too, and times are on the sample clock."""
    numbered, used = list(enumerate(guided.attempts, 1)), {each.id for each in guided.played.values()}
    return {
        "attempts.csv": _table(
            "attempt block task label used run start end clock_error_s rated_workload rated_stress",
            (
                (
                    *(number, each.index + 1, each.block.task, each.block.label, each.id in used),
                    *(each.performance.run, _t(each, 0), _t(each, each.block.seconds)),
                    round(each.performance.clock_error, 4),
                    *(each.performance.ratings.get("workload"), each.performance.ratings.get("stress")),
                )
                for number, each in numbered
            ),
        ),
        "responses.csv": _table(
            "attempt t stimulus expected pressed reaction_s",
            (
                (number, _t(each, r.onset), r.stimulus, r.expected, r.pressed, r.reaction_s)
                for number, each in numbered
                for r in each.score.responses
            ),
        ),
        "tracking.csv": _table(
            "attempt t x y",
            (
                (number, _t(each, at), x, y)
                for number, each in numbered
                for at, x, y in each.performance.cursor
            ),
        ),
    }
