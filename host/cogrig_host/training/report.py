"""An evaluation as text, as JSON, and as one HTML file with no scripts and no outside assets."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby

from jinja2 import Environment, StrictUndefined

from cogrig import __version__
from cogrig.signals import TICKS_PER_SECOND
from cogrig_host.training.evaluate import Evaluation, WearerResult
from cogrig_host.training.scores import confusion, shares
from cogrig_host.training.splits import WARM_UP_S

_WIDTH, _HEIGHT = 440, 80


@dataclass(frozen=True)
class _Stretch:
    """One trial in a wearer's plot, in pixels."""

    label: str
    seconds: float
    x: float
    width: float
    warm_up: float
    level: float
    lines: list[str]


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{100 * share:.1f} %"


def _plot(result: WearerResult, levels: dict[str, float]) -> list[_Stretch]:
    pixels = _WIDTH / sum(len(trace.scores) for trace in result.int8)
    step = max(round(0.5 / pixels), 1)
    stretches, x = [], 0.0
    for trace in result.int8:
        points = [
            None if score is None else f"{x + i * pixels:.1f},{_HEIGHT * (1 - score):.1f}"
            for i, score in list(enumerate(trace.scores))[::step]
        ]
        lines = [" ".join(map(str, run)) for known, run in groupby(points, key=bool) if known]
        width, label = len(trace.scores) * pixels, trace.segment.label
        warm_up = min(WARM_UP_S * TICKS_PER_SECOND * pixels, width)
        stretches.append(
            _Stretch(label, trace.segment.duration, x, width, warm_up, _HEIGHT * (1 - levels[label]), lines)
        )
        x += width
    return stretches


def render(evaluation: Evaluation, title: str) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["percent"] = percent
    template = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(
        title=title,
        version=__version__,
        evaluation=evaluation,
        confusion=shares(confusion(trace for result in evaluation.wearers for trace in result.int8)),
        plots=[(result, _plot(result, evaluation.levels)) for result in evaluation.wearers],
        width=_WIDTH,
        height=_HEIGHT,
        warm_up=WARM_UP_S,
    )


def _figures(scored: Evaluation | WearerResult) -> dict[str, float | None]:
    return {
        "balanced_accuracy": scored.accuracy,
        "float_balanced_accuracy": scored.float_accuracy,
        "unknown": scored.unknown,
        "drift_control": scored.drift,
    }


def as_fields(evaluation: Evaluation) -> dict[str, object]:
    wearers = [{"wearer": result.wearer, **_figures(result)} for result in evaluation.wearers]
    return {"split": evaluation.split, **_figures(evaluation), "wearers": wearers}


def as_lines(evaluation: Evaluation) -> list[str]:
    named = [(each.wearer or "(unnamed)", _figures(each)) for each in evaluation.wearers]
    rows = [["Wearer", "int8", "float", "unknown", "drift"]]
    rows += [
        [name, *map(percent, figures.values())] for name, figures in [*named, ("Mean", _figures(evaluation))]
    ]
    width = max(len(row[0]) for row in rows)
    table = [row[0].ljust(width) + "".join(cell.rjust(10) for cell in row[1:]) for row in rows]
    return [
        *table,
        f"Balanced accuracy on the {evaluation.split} split: {percent(evaluation.accuracy)} in int8.",
    ]
