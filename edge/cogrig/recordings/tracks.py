"""Collects stamped rows of samples, and places them in time once all are known."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.core.errors import CogrigError
from cogrig.core.signals import MAX_RATE, Chunk, Floats, Kind, Stream
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.disk_table import DiskTable
from cogrig.recordings.recording import MIN_RATE, check_duration
from cogrig.recordings.timing import BLOCK_ROWS, Timing, time_by_counts, time_by_stamps

_STEP_BACK_S = 1.0
_MOST_STEPS_BACK = 8
_LATE_BEAT_S = 2.0
_STRAY_S = 3.0
_JOINED_ROWS = 4096


class Track:
    """The rows of one stream-to-be. `rate` is what the file or the user states, if either does."""

    def __init__(self, kind: Kind, channels: Sequence[str], rate: float | None, origin: str = "") -> None:
        self.kind, self.channels, self.rate, self.origin = kind, tuple(channels), rate, origin
        self.samples, self.clock = DiskTable(len(channels)), DiskTable(2)
        self.stamped, self.steps_back = False, 0
        self.timing: Timing | None = None
        self.offset = 0.0
        """Once placed: the time of the first sample in the recording."""
        self._latest, self._shift, self._stride = math.nan, 0.0, 0

    def add(self, samples: Floats, stamps: Floats | None, counts: Floats | None = None) -> None:
        """Rows (rows, channels), with finite stamps in seconds and the sample counter, where they exist.

        A row with no value is no sample.
        """
        if not (finite := np.isfinite(samples)).all():
            samples = np.where(finite, samples, np.nan) if np.isinf(samples).any() else samples
            if not (kept := finite.any(axis=1)).all():
                samples = samples[kept]
                stamps, counts = (None if each is None else each[kept] for each in (stamps, counts))
        if not len(samples):
            return
        if counts is None:
            counts = np.arange(len(self.samples), len(self.samples) + len(samples), dtype=float)
        else:
            counts = self._in_own_samples(counts)
        counts += self.steps_back
        self.stamped = stamps is not None
        if stamps is not None:
            stamps, back = self._forward(stamps)
            counts = counts + np.cumsum(back) if back.any() else counts
        self.samples.append(samples)
        self.clock.append(np.column_stack([np.zeros(len(counts)) if stamps is None else stamps, counts]))

    def _in_own_samples(self, counts: Floats) -> Floats:
        """A slow signal in a table of fast ones fills every nth row."""
        if not self._stride:
            steps = np.diff(counts)
            regular = len(steps) > 2 and (steps == steps.min()).mean() >= 0.8
            self._stride = max(int(steps.min()), 1) if regular else 1
            self.rate = self.rate and self.rate / self._stride
        own = np.floor(counts / self._stride)
        # Rows that come closer than the stride must still count one each.
        rows = np.arange(len(own))
        due = self.clock.read(len(self.clock) - 1, len(self.clock))[0, 1] + 1 if len(self.clock) else 0
        return np.maximum.accumulate(np.maximum(own - rows, due - self.steps_back)) + rows

    def _forward(self, stamps: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Stamps that carry on where the clock was set back, and the rows at which it was."""
        stamps = np.concatenate([[stamps[0] if math.isnan(self._latest) else self._latest], stamps])
        steps = np.diff(stamps)
        if steps.min() >= -_STEP_BACK_S:
            self._latest = float(stamps[-1])
            return stamps[1:] + self._shift, np.zeros(len(steps), bool)
        across = steps[:-1] + steps[1:]
        lone = (np.minimum(steps[:-1], steps[1:]) < -_STEP_BACK_S) & (np.abs(across) <= _STEP_BACK_S)
        stamps[1:-1][lone] = (stamps[:-2] + across / 2)[lone]
        steps = np.diff(stamps)
        back = steps < -_STEP_BACK_S
        shifts = self._shift - np.cumsum(np.where(back, steps, 0))
        self._latest, self._shift = float(stamps[-1]), float(shifts[-1])
        self.steps_back += int(back.sum())
        return stamps[1:] + shifts, back

    def times_at(self, stamps: Floats) -> Floats:
        """Once placed: the recording's time at these stamps, going by the nearest sample; NaN if none is."""
        times = np.full(len(stamps), np.nan)
        if self.timing and self.stamped:
            for first, rows in self.clock.blocks(BLOCK_ROWS):
                own = np.maximum.accumulate(rows[:, 0])
                inside = np.flatnonzero((own[0] <= stamps) & (stamps <= own[-1]))
                at = np.searchsorted(own, stamps[inside])
                early = own[at] - stamps[inside]
                found = self.offset + self.timing.time_of(first + at) - early
                times[inside] = np.where(early < _STEP_BACK_S, found, np.nan)
        return times


def _joined(tracks: Sequence[Track]) -> Track | None:
    """None unless their rows pair off in time. A file may end before all have their last row."""
    first, rows = tracks[0], min(len(track.samples) for track in tracks)
    if max(len(track.samples) for track in tracks) > rows + 1:
        return None
    joined = Track(first.kind, [name for track in tracks for name in track.channels], first.rate)
    for start in range(0, rows, _JOINED_ROWS):
        end = min(start + _JOINED_ROWS, rows)
        stamps = np.array([track.clock.read(start, end)[:, 0] for track in tracks])
        if end - start > 1 and np.ptp(stamps, axis=0).mean() > 0.9 * np.median(np.diff(stamps[0])):
            return None
        samples = np.hstack([track.samples.read(start, end) for track in tracks])
        joined.add(samples, stamps[0] if first.stamped else None)
    joined.steps_back = first.steps_back
    return joined


def side_by_side(tracks: Sequence[Track]) -> list[Track]:
    """Tracks of one kind as one, where they were sampled together."""
    result = []
    for kind in dict.fromkeys(track.kind for track in tracks):
        alike = [track for track in tracks if track.kind == kind]
        if len(alike) > 1 and (joined := _joined(alike)):
            alike = [joined]
        for track in alike if len(alike) > 1 else ():
            track.origin = f" ({track.channels[0]})"
        result += alike
    return result


def _beat_slack(track: Track) -> float | None:
    """For intervals that come one per beat, how late a stamp may be; None for a sampled signal."""
    if track.kind != "rr" or len(track.channels) > 1:
        return None
    if not track.stamped:
        return None if track.rate else math.inf
    steps, intervals = np.diff(track.clock.read(0, 1024)[:, 0]), track.samples.read(1, 1024)[:, 0]
    if not len(steps) or np.median(np.abs(steps - intervals)) < 0.005:
        return 0.0
    usual = np.median(steps)
    steady = usual > 0 and np.mean(np.abs(steps - usual) < 0.01 * usual) > 0.9
    return None if steady and abs(intervals.mean() / usual - 1) > 0.02 else _LATE_BEAT_S


def _beats(track: Track, slack: float, zero: float) -> Iterator[tuple[float, float]]:
    """Each beat follows the last by its interval, unless its stamp shows that beats were missed."""
    t = -math.inf if track.stamped else zero
    for (_, clock), (_, samples) in zip(track.clock.blocks(4096), track.samples.blocks(4096), strict=True):
        for stamp, interval in zip(clock[:, 0].tolist(), samples[:, 0].tolist(), strict=True):
            if interval > 0:
                t = stamp if not slack or stamp - (t + interval) > slack else t + interval
                yield t - zero, interval


def _time(track: Track, recording: DecodedRecording) -> Timing:
    path, notes, stated = recording.path, recording.notes, track.rate
    timing = time_by_stamps(track.clock, stated) if track.stamped else None
    if timing is None:
        if track.stamped and track.clock.read(0, BLOCK_ROWS)[[0, -1], 0] @ [1, -1] > 0:
            raise CogrigError(f"{path} has times that run backwards. Sort its rows by time, oldest first.")
        if stated is None:
            cause = (
                "has too few different times to show a rate, as after a spreadsheet has rounded them"
                if track.stamped
                else "has no time column and states no sampling rate"
            )
            raise CogrigError(f"{path} {cause}. Pass --rate, for example --rate 256.")
        if track.stamped and len(track.clock) > 1:
            notes.append("Its times hardly change, so they are not used, and pauses cannot be seen.")
        return time_by_counts(track.clock, stated)
    if not MIN_RATE <= timing.rate <= MAX_RATE:
        raise CogrigError(
            f"{path} has times that give a rate of {timing.rate:.6g} Hz, outside {MIN_RATE:g} to "
            f"{MAX_RATE:.0f} Hz. Check the times and their unit."
        )
    if timing.measured:
        notes.append(
            f"Its times{track.origin} show {timing.measured:.4g} Hz, not {stated:g} Hz. "
            f"It is read at {timing.rate:g} Hz."
        )
    if timing.stray > _STRAY_S + 1 / timing.rate:
        notes.append(f"Its {track.kind} is spaced evenly, up to {timing.stray:.0f} s from its stamped times.")
    if not stated and len(timing.rows) > max(10, len(track.clock) / timing.rate):
        notes.append("It has over one gap a second. If its times are those of arrival, pass --rate.")
    return timing


def _check_order(track: Track, recording: DecodedRecording) -> None:
    if track.steps_back > _MOST_STEPS_BACK:
        raise CogrigError(
            f"{recording.path} has times that go back {track.steps_back} times. "
            "Sort its rows by time, or split it into one file for each recording."
        )
    if track.steps_back:
        recording.notes.append("Its clock goes back. The rows are kept in their order, with a gap there.")


def place(tracks: Sequence[Track], recording: DecodedRecording, zero: float | None = None) -> float:
    """Make the tracks into the recording's streams, and return the stamp that becomes its time 0.

    That is `zero`, or else the time of the earliest sample.
    """
    starts, slacks = {}, {}
    for track in tracks:
        if not len(track.samples):
            recording.ignored |= dict.fromkeys(track.channels, "it holds no values")
            continue
        _check_order(track, recording)
        if (slack := _beat_slack(track)) is None:
            track.timing = _time(track, recording)
            starts[track] = track.timing.start
        else:
            slacks[track] = slack
            first_interval = min(max(track.samples.read(0, 1)[0, 0], 0.0), _LATE_BEAT_S)
            starts[track] = float(track.clock.read(0, 1)[0, 0] - first_interval) if track.stamped else 0.0
    zero = min(starts.values(), default=0.0) if zero is None else zero
    for track, start in starts.items():
        pace = f"at {track.timing.rate:g} Hz" if track.timing else "per beat"
        name = f"{track.kind} {pace} in {recording.path}{track.origin}"
        if timing := track.timing:
            check_duration(recording.path, start - zero + timing.slots[-1] / timing.rate)
            first = max(round((start - zero) * timing.rate), 0)
            track.offset = first / timing.rate
            runs = zip(map(int, timing.rows), map(int, first + timing.slots), strict=True)
            recording.declare(Stream(name, track.kind, timing.rate, track.channels), track.samples, runs)
        else:
            recording.declare(Stream(name, track.kind, None, track.channels))
            for t, interval in _beats(track, slacks[track], zero):
                recording.add(Chunk(name, t, np.array([[interval]])))
    recording.notes[:] = dict.fromkeys(recording.notes)
    return zero
