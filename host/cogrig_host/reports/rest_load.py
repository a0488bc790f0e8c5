"""The report of the `rest_load` method: TDI1, TDI2, their histogram, and the skin's validations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from cogrig_host.reports import page
from cogrig_host.training.rest_load import FORMULAS, Summary, WearerResult, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _summaries(results: Sequence[WearerResult]) -> dict[str, Summary]:
    return {formula: summarise([each.tdi[formula] for each in results]) for formula in FORMULAS}


def _histogram(results: Sequence[WearerResult], formula: str, axes: Axes) -> None:
    gains = [each.tdi[formula][1] - each.tdi[formula][0] for each in results]
    edges = range(10 * int(min(gains) // 10) - 15, 10 * int(max(gains) // 10) + 26, 10)
    axes.hist(gains, list(edges), edgecolor="white")
    axes.axvline(0, color="grey", linestyle="--")
    axes.set(xlabel="TDI2 less TDI1, points", ylabel="Wearers", title=formula.replace("_", " ").capitalize())


def render(results: Sequence[WearerResult], title: str) -> str:
    charts = [page.chart(partial(_histogram, results, formula)) for formula in FORMULAS]
    return page.render("rest_load.html", title, results=results, summaries=_summaries(results), charts=charts)


def as_fields(results: Sequence[WearerResult]) -> dict[str, object]:
    return {"summary": _summaries(results), "wearers": [asdict(each) for each in results]}


def as_lines(results: Sequence[WearerResult]) -> list[str]:
    rows = [["Wearer", *(f"TDI{k} {formula}" for formula in FORMULAS for k in (1, 2))]]
    rows += [
        [each.wearer or "(unnamed)", *(f"{index:.1f}" for pair in each.tdi.values() for index in pair)]
        for each in results
    ]
    return page.table(rows) + [
        f"{formula}: TDI1 {each.tdi1:.2f}, TDI2 {each.tdi2:.2f}, gain {each.gain:.2f}"
        for formula, each in _summaries(results).items()
    ]
