"""An evaluation as text, as JSON, and as a page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from cogrig.core.signals import TICKS_PER_SECOND
from cogrig_host.reports import page
from cogrig_host.training.scores import Evaluation, WearerResult, confusion, shares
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


def _plot(result: WearerResult, levels: dict[str, float]) -> list[_Stretch]:
    pixels = _WIDTH / sum(len(trace.readings) for trace in result.traces["int8"])
    step = max(round(0.5 / pixels), 1)
    stretches, x = [], 0.0
    for trace in result.traces["int8"]:
        points = [
            None if score is None else f"{x + i * pixels:.1f},{_HEIGHT * (1 - score):.1f}"
            for i, score in list(enumerate(each.score for each in trace.readings))[::step]
        ]
        lines = [" ".join(map(str, run)) for known, run in groupby(points, key=bool) if known]
        width, label = len(trace.readings) * pixels, trace.segment.label
        warm_up = min(WARM_UP_S * TICKS_PER_SECOND * pixels, width)
        stretches.append(
            _Stretch(label, trace.segment.duration, x, width, warm_up, _HEIGHT * (1 - levels[label]), lines)
        )
        x += width
    return stretches


def render(evaluation: Evaluation, title: str) -> str:
    return page.render(
        "evaluation.html",
        title,
        evaluation=evaluation,
        confusion=shares(
            confusion(trace for result in evaluation.wearers for trace in result.traces["int8"])
        ),
        plots=[(result, _plot(result, evaluation.levels)) for result in evaluation.wearers],
        width=_WIDTH,
        height=_HEIGHT,
        warm_up=WARM_UP_S,
    )


def _figures(scored: Evaluation | WearerResult, variants: Sequence[str]) -> dict[str, object]:
    rivals = {f"{name.replace(' ', '_')}_balanced_accuracy": scored.accuracy(name) for name in variants[1:]}
    fits = {"r2": scored.r2(), "float_r2": scored.r2("float")} if scored.r2() else {}
    return {
        "balanced_accuracy": scored.accuracy(),
        **rivals,
        "unknown": scored.unknown,
        "wrong": scored.wrong,
        "net": scored.accuracy() - scored.wrong,
        "drift_control": scored.drift,
        **fits,
    }


def as_fields(evaluation: Evaluation) -> dict[str, object]:
    wearers = [{"wearer": each.wearer, **_figures(each, evaluation.variants)} for each in evaluation.wearers]
    return {"split": evaluation.split, **_figures(evaluation, evaluation.variants), "wearers": wearers}


def as_lines(evaluation: Evaluation) -> list[str]:
    variants, gauges = evaluation.variants, evaluation.r2()

    def row(name: str, scored: Evaluation | WearerResult) -> list[str]:
        parts = *map(scored.accuracy, variants), scored.wrong, scored.unknown, scored.drift
        return [name, *map(page.percent, parts), *(page.figure(scored.r2().get(gauge)) for gauge in gauges)]

    rows = [["Wearer", *variants, "wrong", "unknown", "drift", *(f"{gauge} R2" for gauge in gauges)]]
    rows += [row(each.wearer or "(unnamed)", each) for each in evaluation.wearers]
    headline = (
        f"Balanced accuracy on the {evaluation.split} split: {page.percent(evaluation.accuracy())} in int8."
    )
    return [*page.table([*rows, row("Mean", evaluation)]), headline]
