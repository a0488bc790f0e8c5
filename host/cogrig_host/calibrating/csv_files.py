"""A guided calibration as CSV."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable

from cogrig.outputs.csv_file import write_rows
from cogrig_host.calibrating.guided_calibrations import Attempt, GuidedCalibration


def _table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    write_rows(file := io.BytesIO(), [heading.split(), *rows])
    return file.getvalue().decode()


def _t(attempt: Attempt, at: float) -> float:
    return round(attempt.performance.start + at * attempt.performance.speed, 4)


def labelled(guided: GuidedCalibration) -> list[Attempt]:
    return [each for each in guided.played.values() if each.block.label]


def manifest(guided: GuidedCalibration, place: Callable[[str, str], object]) -> str:
    """As `cogrig-host train` takes it. `place` gives the file of a node's run.

    It has a row for each of `labelled`, and for each wrong alert a row of rest and a row of its own.
    Each such pair is a day by itself, since only that rest can be its baseline.
    """
    day = "calibration" if guided.wrong_alerts else None
    rows: list[tuple[object, ...]] = [
        (
            *(place(guided.node, each.performance.run), each.block.label, guided.wearer, day),
            *(_t(each, 0), _t(each, each.block.seconds)),
            *(each.block.workload, each.block.verbal, each.block.spatial),
            getattr(each.block, "interval", None),
        )
        for each in labelled(guided)
    ]
    low = guided.protocol.resting[0]
    rows += [
        (
            *(place(each.node, each.run), low.label, guided.wearer, f"wrong alert {number}"),
            *(round(start, 4), round(end, 4), low.workload, low.verbal, low.spatial, None),
        )
        for number, each in enumerate(guided.wrong_alerts, 1)
        for start, end in (each.rest, (each.start, each.end))
    ]
    return _table("file label wearer day start end workload verbal spatial interval", rows)


def behaviour(guided: GuidedCalibration) -> dict[str, str]:
    """By file name. They hold repeated attempts too, and times are on the sample clock."""
    numbered, used = list(enumerate(guided.attempts, 1)), {each.id for each in guided.played.values()}
    return {
        "attempts.csv": _table(
            "attempt block task label used run start end clock_error_s rated_workload rated_stress",
            (
                (
                    *(number, each.index + 1, each.block.task, each.block.label, str(each.id in used)),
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
