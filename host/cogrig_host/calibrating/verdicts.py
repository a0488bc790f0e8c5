"""Turns the readings of unseen blocks into a plain verdict."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from statistics import fmean

from msgspec.structs import replace

from cogrig.estimators.gauges.estimator import LEAST_R2
from cogrig_host.calibrating.cross_validation import CrossValidation, read_unseen
from cogrig_host.calibrating.report import Report, Tested, Verdict
from cogrig_host.training.manifest import Dataset
from cogrig_host.training.methods.interface import Fitted
from cogrig_host.training.rest_load import WearerResult
from cogrig_host.training.scores import Trace, gauge_fits
from cogrig_host.training.segments import Segment

GOOD, FAIR = 0.6, 0.3
"""Of the way from guessing to always right: 80 % and 65 % with two labels."""
LEAST_BLOCKS = 4
"""With fewer, luck or drift too easily passes for load, so the verdict is fair at best."""
_MOST_UNKNOWN = 0.2

UNTESTED = Report(
    "untested",
    "No block could be held out of training, so nothing shows whether this calibration works.",
    ["Record two or more blocks of each label, each longer than 20 s."],
)


def _share(trace: Trace, states: Collection[str | None]) -> float:
    return fmean(reading.state in states for reading in trace.scored)


def _balanced(values: Iterable[tuple[str, float]]) -> float:
    """Each label counts the same, however many blocks it has."""
    by_label: dict[str, list[float]] = {}
    for label, value in values:
        by_label.setdefault(label, []).append(value)
    return fmean(map(fmean, by_label.values()))


def _why_unknown(traces: Iterable[Trace]) -> list[str]:
    """A warning, if so much is unknown that the verdict says little about the model."""
    scored = [reading for trace in traces for reading in trace.scored]
    reasons = Counter(reading.reason for reading in scored if reading.state is None)
    if reasons.total() <= _MOST_UNKNOWN * len(scored):
        return []
    reason = reasons.most_common(1)[0][0] or "too little to train on"
    share = 100 * reasons.total() / len(scored)
    return [
        f"It was unknown for {share:.0f} % of the time, mostly for this reason: {reason.replace('_', ' ')}."
    ]


def _grade(right: float, chance: float) -> Verdict:
    lead = round((right - chance) / (1 - chance), 6)
    return "good" if lead >= GOOD else "fair" if lead >= FAIR else "poor"


def of_states(unseen: Sequence[CrossValidation], blocks: Mapping[Segment, int]) -> Report:
    """`blocks` gives each segment's place in the protocol."""
    labels = [each.trace.segment.label for each in unseen]
    if len(set(labels)) < 2:
        return UNTESTED
    tested = [
        Tested(
            blocks[each.trace.segment], label, _share(each.trace, each.accepted), _share(each.trace, [None])
        )
        for label, each in zip(labels, unseen, strict=True)
    ]
    right = _balanced((each.label, each.right or 0.0) for each in tested)
    chance = _balanced(zip(labels, (each.chance for each in unseen), strict=True))
    verdict, notes = _grade(right, chance), ["An unknown reading counts as wrong."]
    warnings = _why_unknown(each.trace for each in unseen)
    if verdict == "good" and len(unseen) < LEAST_BLOCKS:
        verdict = "fair"
        warnings.append(f"Only {len(unseen)} blocks could be tested, which is too few to rule out luck.")
    if any(label not in each.accepted for label, each in zip(labels, unseen, strict=True)):
        notes.append("Where a label has only one block, a reading is right if it names a neighbouring level.")
    if all(each.shipped for each in unseen):
        shipped = _balanced(
            (each.trace.segment.label, _share(each.shipped, each.accepted)) for each in unseen if each.shipped
        )
        notes.append(
            f"The shipped model, with no calibration, is right {100 * shipped:.0f} % of the same time."
        )
        if shipped > right + 0.05:
            warnings.append("The shipped model did better than this calibration.")
    headline = (
        f"On {len(unseen)} blocks that it was not trained on, it was right {100 * right:.0f} % of the time. "
        f"Guessing gives {100 * chance:.0f} %."
    )
    return Report(verdict, headline, notes, sorted(tested, key=lambda each: each.block), warnings)


def _gauge_means(trace: Trace, gauges: Collection[str]) -> str:
    parts = []
    for gauge, rating in trace.segment.ratings:
        values = [value for each in trace.scored if (value := getattr(each, gauge, None)) is not None]
        if gauge in gauges and values:
            parts.append(f"{gauge} {fmean(values):.1f} for {rating:g}")
    return ", ".join(parts)


def of_gauges(
    unseen: Sequence[CrossValidation], blocks: Mapping[Segment, int], gauges: Sequence[str]
) -> Report:
    traces = [each.trace for each in unseen]
    if len({trace.segment.label for trace in traces}) < 2:
        return UNTESTED
    fits = gauge_fits(traces)
    tested = [
        Tested(
            blocks[each.segment], each.segment.label, None, _share(each, [None]), _gauge_means(each, gauges)
        )
        for each in traces
    ]
    unknown = fmean(each.unknown for each in tested)
    passed = unknown <= _MOST_UNKNOWN and all(fits.get(gauge, 0.0) >= LEAST_R2 for gauge in gauges)
    found = " and ".join(f"{f'{fits[g]:.2f}' if g in fits else 'missing'} for {g} load" for g in gauges)
    return Report(
        "poor" if not passed else "good" if len(traces) >= LEAST_BLOCKS else "fair",
        f"On {len(traces)} blocks that it was not trained on, R² is {found}. Each gauge needs {LEAST_R2}.",
        [f"It was unknown for {100 * unknown:.0f} % of the time; {100 * _MOST_UNKNOWN:.0f} % is allowed."],
        sorted(tested, key=lambda each: each.block),
        _why_unknown(traces),
    )


def of_calibration(dataset: Dataset, fitted: Fitted, places: Iterable[int], jobs: int | None = 1) -> Report:
    """Tests a calibration that `train` made. `places` has each segment's number, from 0."""
    method, blocks = fitted.calibration.manifest.method, dict(zip(dataset.segments, places, strict=True))
    unseen = read_unseen(dataset, method, fitted.measured, jobs)
    # What was tested of a block may be only the part after its baseline.
    ends = {(segment.files, segment.end, segment.label): place for segment, place in blocks.items()}
    blocks = {s: ends[s.files, s.end, s.label] for s in (each.trace.segment for each in unseen)}
    gauges = [each.gauge for each in fitted.findings]
    report = of_gauges(unseen, blocks, gauges) if method == "gauges" else of_states(unseen, blocks)
    return replace(report, warnings=[*report.warnings, *fitted.warnings], calibration=fitted.calibration.id)


def of_rest_load(result: WearerResult) -> Report:
    conventional, resting = result.tdi["paragraph_25"]
    return Report(
        _grade(resting / 100, 0.5),
        f"rest_load put the hard task above the easy one in {resting:.0f} % of seconds. Guessing gives 50 %.",
        [
            f"That is TDI2, against the most inactive second of rest. "
            f"TDI1, against fixation, is {conventional:.0f} %.",
            "Nothing is trained, so there is nothing to push. "
            "To run it, add rest_load to estimators in rig.toml.",
        ],
    )
