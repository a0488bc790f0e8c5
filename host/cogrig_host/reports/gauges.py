"""The calibration report of the `gauges` method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from cogrig.estimators.gauges.estimator import LEAST_R2
from cogrig_host.reports import page
from cogrig_host.training.methods.gauges import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _observed_against_fitted(finding: Finding, axes: Axes) -> None:
    observed = [each.observed for each in finding.conditions]
    axes.plot([min(observed), max(observed)], [min(observed), max(observed)], "--", color="grey")
    axes.plot(observed, [each.fitted for each in finding.conditions], "o", label="fitted")
    axes.plot(observed, [each.unseen for each in finding.conditions], "x", label="unseen blocks")
    axes.set(xlabel="Observed load", ylabel="Gauge", title="Mean of each condition")
    axes.legend()


def _counts(title: str, counts: Mapping[str, int], axes: Axes) -> None:
    axes.barh(list(counts), list(counts.values()))
    axes.invert_yaxis()
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="Chosen variables", title=title)


def render(findings: Sequence[Finding], title: str) -> str:
    charts = {
        each.gauge: [
            page.chart(partial(_observed_against_fitted, each)),
            page.chart(partial(_counts, "By band", each.by_band)),
            page.chart(
                partial(_counts, "By electrode", each.by_electrode),
                height=max(3.2, len(each.by_electrode) / 5),
            ),
        ]
        for each in findings
    }
    return page.render("gauges.html", title, findings=findings, charts=charts, least_r2=LEAST_R2)


def as_lines(findings: Sequence[Finding]) -> list[str]:
    return [
        f"{each.gauge}: calibration {'failed' if each.failed else 'passed'}. "
        f"R2 {each.unseen_r2:.2f} on unseen blocks and {each.r2:.2f} in sample, "
        f"RMSE {each.rmse:.2f}, {sum(each.by_band.values())} variables"
        for each in findings
    ]
