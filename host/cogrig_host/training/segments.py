"""Labelled stretches of recordings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Source
from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig.portable.baseline import BASELINE_S
from cogrig.recordings import ReadOptions, Recording, as_one_source, open_recording
from cogrig.recordings.views import Excerpt, Selection
from cogrig_host.training.labels import REST_LABELS


@lru_cache(maxsize=8)
def _opened(path: Path, options: ReadOptions, version: object) -> Recording:
    return open_recording(path, options)


def recording(path: Path, options: ReadOptions) -> Recording:
    """Opening a text file parses all of it, and its stretches are read many times. So the latest are kept."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return open_recording(path, options)
    return _opened(path, options, (status.st_ino, status.st_mtime_ns, status.st_size))


@dataclass(frozen=True)
class Segment:
    files: tuple[Path, ...]
    """Simultaneous streams."""
    label: str
    wearer: str
    day: str
    start: float
    end: float
    only: tuple[str, ...] = ()
    """The electrodes and kinds of stream to use; all if empty."""
    mains: int | None = None
    ratings: tuple[tuple[str, float], ...] = ()
    """Its load on each gauge that it is rated for."""
    interval: float | None = None
    """Seconds between the task's stimuli."""
    options: tuple[ReadOptions, ...] = ()
    """How to read each file; empty if none needs any."""

    @property
    def duration(self) -> float:
        return self.end - self.start

    def cut(self, start: float, end: float | None = None) -> Segment:
        """A part, in seconds from this segment's start."""
        stop = self.end if end is None else min(self.start + end, self.end)
        return replace(self, start=min(self.start + start, stop), end=stop)

    def source(self, tell: Callable[[str], object] = lambda _: None) -> Source:
        """`tell` gets a line for each thing that is assumed in reading the files."""
        options = self.options or [ReadOptions()] * len(self.files)
        source = as_one_source([recording(*each) for each in zip(self.files, options, strict=True)], tell)
        if self.only:
            source = Selection(source, self.only)
            if not source.streams:
                raise CogrigError(f"{self.files[0]} has none of {', '.join(self.only)}. Check --only.")
        return Excerpt(source, self.start, self.end)


def group(segments: Iterable[Segment], key: Callable[[Segment], str]) -> dict[str, list[Segment]]:
    groups = defaultdict(list)
    for segment in segments:
        groups[key(segment)].append(segment)
    return dict(groups)


def resting(segments: Sequence[Segment], labels: Sequence[str]) -> list[Segment]:
    """One visit's `low` or `rest` segments; those of the lowest label if the labels include neither."""
    names = [label for label in labels if label.lower() in REST_LABELS] or labels[:1]
    return [segment for segment in segments if segment.label in names]


def _first_rest(
    segments: Sequence[Segment], labels: Sequence[str], enough_s: float
) -> dict[Segment, Segment]:
    """The first rests until they make `enough_s`, each with the part of it that falls in the first minute."""
    parts, seconds = {}, 0.0
    for segment in resting(segments, labels):
        if seconds < enough_s:
            parts[segment] = segment.cut(0, BASELINE_S - seconds)
            seconds += parts[segment].duration
    return parts


def first_minute(segments: Sequence[Segment], labels: Sequence[str]) -> tuple[Segment, ...]:
    """Up to a minute of one visit's rest."""
    return tuple(_first_rest(segments, labels, BASELINE_S).values())


def visit_baselines(
    segments: Sequence[Segment], labels: Sequence[str]
) -> list[tuple[list[Segment], dict[Segment, Segment]]]:
    """Each visit's segments, and the rests that are its baseline, each with the part that serves.

    The baseline is as few rests as make one, so that the others can test a calibration.
    A visit is a wearer's day. But where each of a day's files holds both rest and load, each is a visit
    with its own first rest, since the electrodes have settled or moved from one to the next.
    """
    found = []
    for day in group(segments, lambda segment: repr((segment.wearer, segment.day))).values():
        runs = list(group(day, lambda segment: repr(segment.files)).values())
        own = [(run, _first_rest(run, labels, SHORTEST_BASELINE_S)) for run in runs]
        is_whole = [
            len(resting(run, labels)) < len(run)
            and sum(p.duration for p in parts.values()) >= SHORTEST_BASELINE_S
            for run, parts in own
        ]
        found += (
            own if len(runs) > 1 and all(is_whole) else [(day, _first_rest(day, labels, SHORTEST_BASELINE_S))]
        )
    return found


def check_baseline(parts: Sequence[Segment], serves: Segment, labels: Sequence[str]) -> None:
    if (seconds := sum(part.duration for part in parts)) < SHORTEST_BASELINE_S - 1e-6:
        raise CogrigError(
            f"{serves.wearer or 'The wearer'}{serves.day and f' on {serves.day}'} has {seconds:.3g} s of "
            f"rest for a baseline. Add rows labelled {labels[0]!r}, to make {SHORTEST_BASELINE_S:.0f} s."
        )


def baseline_of(segments: Sequence[Segment], labels: Sequence[str]) -> tuple[Segment, ...]:
    """The first minute of one visit's rest, which must be long enough."""
    parts = first_minute(segments, labels)
    check_baseline(parts, segments[0], labels)
    return parts
