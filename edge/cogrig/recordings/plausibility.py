"""Checks that each stream's rate, range and shape suit the kind of signal that its label claims.

It judges a few stretches from across the recording, and only what no body or sensor gives. Poor signal is for
the estimators to judge, second by second.

Each finding is a note. A rig's own recordings and raw captures are not checked.

- A heart rate that is a pulse wave is read as `pulse`. One that is an ECG, or is outside 20 to 250 bpm, is
  left out.
- RR intervals outside 0.24 to 3 s, as for a breathing rate, are left out.
- A pulse under 8 Hz is read as `heart_rate` if its values suit that, and is otherwise kept.
- Three axes of acceleration are left out if they are over 4 g, or over 1.3 g beside three that show gravity.
- EDA that is negative or over 100 uS is kept.
- EEG, EOG and ECG are kept even if they are under 50 Hz, or their swing points to a wrong unit.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cogrig.core.signals import Chunk, Floats, Kind, Stream
from cogrig.recordings.recording import Annotation, Recording

_STRETCHES, _STRETCH_S, _MOST_VALUES = 6, 30.0, 2**16
_FEWEST_SAMPLES = 16
_BPM = (20.0, 250.0)
_LEAST_WAVE_RATE = 8.0
_LEAST_RAW_RATE = 50.0
_SWINGS_UV: dict[Kind, tuple[float, float]] = {"eeg": (0.05, 2e4), "eog": (0.05, 5e4), "ecg": (5.0, 1e5)}
"""The least and the most by which a signal swings within a usual second."""
_MOST_EDA_US, _MOST_G = 100.0, 4.0
_RENAME = "If it is another signal, rename it with --channels old=new."
_UNIT = "Check its unit, and pass --unit if it has none."


@dataclass(frozen=True)
class _Finding:
    what: str
    """Follows the names of the channels."""
    remedy: str
    kind: Kind | None = None
    """What the stream is read as instead."""
    left_out: tuple[str, ...] = ()


Stretches = list[Floats]
"""Unbroken stretches (channels, samples) of one stream."""


def _median(values: Floats) -> float:
    return float(np.median(known)) if len(known := values[np.isfinite(values)]) else np.nan


def _wave_kind(samples: Floats, rate: float) -> Kind | None:
    """`pulse` or `ecg` if one channel repeats with each heartbeat, as a rate in bpm never does."""
    samples = samples[np.isfinite(samples)]
    slope = np.diff(samples)
    if len(samples) < 4 * rate or np.count_nonzero(slope) < 4 * len(samples) / rate or not np.ptp(slope):
        return None
    # The spectrum is taken of the slope, which has no step at its ends.
    hertz = np.fft.rfftfreq(2 * len(slope), 1 / rate)
    power = np.abs(np.fft.rfft(slope - slope.mean(), 2 * len(slope))) ** 2 / np.maximum(hertz, 0.2) ** 2
    fast = power * (hertz > 0.55)
    likeness = np.fft.irfft(fast * (hertz < 20))
    repeats = likeness[int(rate * 60 / _BPM[1]) : int(2 * rate)].max() / likeness[0]
    # A rate that is interpolated between beats also ripples, but by little.
    level, seconds = (
        np.median(samples),
        samples[: len(samples) // int(rate) * int(rate)].reshape(-1, int(rate)),
    )
    slight = _BPM[0] < level < _BPM[1] and np.median(np.ptp(seconds, axis=1)) < 0.15 * level
    if min(repeats, fast.sum() / power.sum()) < (0.75 if slight else 0.2):
        return None
    return "ecg" if fast[hertz > 6].sum() > 0.25 * fast.sum() else "pulse"


def _heart_rate(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    if rate >= _LEAST_WAVE_RATE:
        kinds = [_wave_kind(each[0], rate) for each in stretches if each.shape[1] >= 4 * rate]
        if 3 * kinds.count("pulse") > len(kinds) and kinds.count("pulse") > 2 * kinds.count("ecg"):
            return _Finding(f"is a wave at {rate:g} Hz, not a heart rate", _RENAME, kind="pulse")
        if 3 * (len(kinds) - kinds.count(None)) > len(kinds):
            remedy = f"If it is an ECG, pass --channels {stream.channels[0]}=ECG."
            return _Finding("is a wave, not a heart rate", remedy, left_out=stream.channels)
    # Devices write 0, -1 or 255 while they have no rate.
    levels = [_median(row[(row > 0) & (row != 255)]) for row in np.hstack(stretches)]
    wrong = {n: at for n, at in zip(stream.channels, levels, strict=True) if at < _BPM[0] or at > _BPM[1]}
    what = f"is about {next(iter(wrong.values()), 0):.3g} bpm, which is no heart rate"
    return _Finding(what, _RENAME, left_out=tuple(wrong)) if wrong else None


def _intervals(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    values = np.hstack(stretches)
    level = _median(values[values > 0])
    if level < 60 / _BPM[1] or level > 60 / _BPM[0]:
        what = f"is about {level:.3g} s, which is no time between heartbeats"
        return _Finding(what, f"It may be a breathing rate. {_UNIT}", left_out=stream.channels)
    return None


def _pulse(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    if rate >= _LEAST_WAVE_RATE:
        return None
    values = np.hstack(stretches)
    what = f"has {rate:.3g} samples a second, too few for a pulse wave"
    if 35 < _median(values[values != 0]) < 200 and _median(np.abs(np.diff(values))) < 5:
        return _Finding(f"{what}, and the values of a heart rate", _RENAME, kind="heart_rate")
    return _Finding(what, "Check its times, or pass --rate if it has none.")


def _skin(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    level = _median(np.hstack(stretches))
    if level < -0.01 or level > _MOST_EDA_US:
        what = f"is about {level:.3g} uS, and skin gives 0 to {_MOST_EDA_US:g}"
        return _Finding(what, f"It may be raw counts, a resistance or a filtered signal. {_UNIT}")
    return None


def _acceleration(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    """Each three axes show gravity, or next to nothing if it was removed. A gyroscope shows neither."""
    values = np.hstack(stretches)
    sizes = {at: _median(np.linalg.norm(values[at : at + 3], axis=0)) for at in range(0, len(values), 3)}
    worn = [at for at, size in sizes.items() if 0.8 < size < 1.3] if len(values) % 3 == 0 else []
    wrong = [at for at, size in sizes.items() if size > _MOST_G or (worn and at not in worn and size > 1.3)]
    if not wrong:
        return None
    names = tuple(name for at in wrong for name in stream.channels[at : at + 3])
    what = f"is about {sizes[wrong[0]]:.3g} g in size, and a body's is about 1"
    return _Finding(what, f"It may be a gyroscope, or raw counts. {_UNIT}", left_out=names)


def _voltage(stream: Stream, rate: float, stretches: Stretches) -> _Finding | None:
    if rate < _LEAST_RAW_RATE:
        what = f"has {rate:.3g} samples a second, too few for raw {stream.kind.upper()}"
        return _Finding(what, "It may be band powers or a summary. If not, check its times.")
    size = int(rate)
    seconds = [each[:, : each.shape[1] // size * size].reshape(len(each), -1, size) for each in stretches]
    swings = np.ptp(np.concatenate(seconds, axis=1), axis=2)
    swing = _median(swings[swings > 0])
    least, most = _SWINGS_UV[stream.kind]
    if swing < least or swing > most:
        size_word = "small" if swing < least else "large"
        return _Finding(f"swings by {swing:.3g} uV, too {size_word} for {stream.kind.upper()}", _UNIT)
    return None


_CHECKS: dict[Kind, Callable[[Stream, float, Stretches], _Finding | None]] = {
    "eeg": _voltage,
    "eog": _voltage,
    "ecg": _voltage,
    "rr": _intervals,
    "heart_rate": _heart_rate,
    "pulse": _pulse,
    "eda": _skin,
    "acceleration": _acceleration,
}


def _stretches(recording: Recording) -> dict[str, Stretches]:
    """By the name of the stream. Slow streams get longer stretches, where there are no fast ones."""
    pace = sum((stream.rate or 1.0) * len(stream.channels) for stream in recording.streams)
    length = max(min(_MOST_VALUES / pace, _STRETCH_S * max(32 / pace, 1)), min(8.0, 16 * _MOST_VALUES / pace))
    step = max(recording.duration / _STRETCHES, length)
    found = defaultdict(list)
    for start in np.arange(0, recording.duration, step).tolist():
        for chunk in recording.read(start, start + length):
            found[chunk.stream].append(chunk.samples)
    return found


class _Corrected:
    """A recording less some channels, or with a stream as another kind."""

    def __init__(self, recording: Recording, findings: dict[Stream, _Finding]) -> None:
        self._recording = recording
        self.path, self.format, self.start = recording.path, recording.format, recording.start
        self.ignored, self.notes, self.duration = recording.ignored, recording.notes, recording.duration
        self._originals: dict[Stream, Stream] = {}
        self._kept: dict[str, tuple[str, list[int]]] = {}
        for old in recording.streams:
            finding = findings.get(old, _Finding("", ""))
            kind = finding.kind or old.kind
            if rows := [i for i, name in enumerate(old.channels) if name not in finding.left_out]:
                name = old.name if kind == old.kind else f"{kind}, labelled as {old.name}"
                self._originals[Stream(name, kind, old.rate, [old.channels[i] for i in rows])] = old
                self._kept[old.name] = name, rows
        self.streams = tuple(self._originals)

    def sample_count(self, stream: Stream) -> int:
        return self._recording.sample_count(self._originals[stream])

    def gap_count(self, stream: Stream) -> int:
        return self._recording.gap_count(self._originals[stream])

    def annotations(self) -> list[Annotation]:
        return self._recording.annotations()

    def read(self, start: float, end: float) -> list[Chunk]:
        return [
            replace(chunk, stream=kept[0], samples=chunk.samples[kept[1]])
            for chunk in self._recording.read(start, end)
            if (kept := self._kept.get(chunk.stream))
        ]


def checked(recording: Recording) -> Recording:
    """The recording with a note on each stream that is implausible, and without what would mislead."""
    stretches = _stretches(recording) if recording.streams else {}
    findings = {}
    for stream in recording.streams:
        own, check = stretches.get(stream.name), _CHECKS.get(stream.kind)
        if not own or not check or recording.sample_count(stream) < _FEWEST_SAMPLES:
            continue
        if finding := check(stream, stream.rate or 0.0, own):
            names = finding.left_out or stream.channels
            subject = names[0] if len(names) == 1 else f"{stream.kind} ({names[0]} to {names[-1]})"
            outcome = ", so it is left out" if finding.left_out else ""
            outcome = f", so it is read as {finding.kind}" if finding.kind else outcome
            recording.notes.insert(0, f"Its {subject} {finding.what}{outcome}. {finding.remedy}")
            recording.ignored |= dict.fromkeys(finding.left_out, f"its values are not {stream.kind}")
            if outcome:
                findings[stream] = finding
    return _Corrected(recording, findings) if findings else recording
