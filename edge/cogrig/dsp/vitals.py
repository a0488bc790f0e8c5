"""The one analysis of a rig's streams that all estimators share."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import TICKS_PER_SECOND, Floats, Kind, Stream
from cogrig.dsp.eeg import tracker as eeg
from cogrig.dsp.eeg.bursts import Bursts
from cogrig.dsp.heart import beats
from cogrig.dsp.heart.pulse_size import PulseSize
from cogrig.dsp.heart.rate import HeartSource, HeartState, IntervalSource, PulseSource, RateSource, WaveSource
from cogrig.dsp.motion.exertion import Exertion
from cogrig.dsp.motion.tracker import MotionTracker
from cogrig.dsp.quality import Fault, LeadCheck
from cogrig.dsp.skin import tracker as skin
from cogrig.dsp.skin.tracker import SkinState

log = logging.getLogger(__name__)

_HEART_KINDS: tuple[Kind, ...] = ("ecg", "rr", "pulse", "heart_rate")
"""Most exact first."""
_MIN_RATES: dict[Kind, float] = {
    "eeg": eeg.MIN_RATE,
    "ecg": beats.MIN_ECG_RATE,
    "pulse": beats.MIN_PULSE_RATE,
    "eda": skin.MIN_RATE,
}
_MOST_LEADS = 3
_FAULTS = tuple(Fault)
GOOD_ENOUGH = 0.8


def _fast_enough(streams: Sequence[Stream]) -> list[Stream]:
    slow = {
        s: f"{s.name} is sampled at {s.rate:g} Hz, and {s.kind} needs {_MIN_RATES[s.kind]:g} Hz or more."
        for s in streams
        if s.rate and s.rate < _MIN_RATES.get(s.kind, 0)
    }
    if slow and len(slow) == len(streams):
        raise CogrigError(f"{next(iter(slow.values()))} Record at a higher rate.")
    for message in slow.values():
        log.warning("%s It is left out.", message)
    return [s for s in streams if s not in slow]


def _heart_source(stream: Stream, mains: int | None) -> HeartSource:
    if stream.rate is None:
        return IntervalSource()
    if stream.kind == "ecg":
        return WaveSource(beats.EcgBeats(stream.rate, mains))
    if stream.kind == "pulse":
        return PulseSource(stream.rate)
    return RateSource(stream.rate, intervals=stream.kind == "rr")


@dataclass(eq=False)
class HeartChannel:
    stream: Stream
    row: int
    source: HeartSource
    beats: Sequence[float] = ()
    """Those found in the latest tick."""


class EegState(NamedTuple):
    """Of all EEG channels, over the last second. `EegTracker` and `Bursts` describe the fields."""

    power: Floats
    weights: Floats
    contact: Floats
    blinking: bool


class Vitals:
    """What the signals say as of the latest tick. A signal that cannot be trusted now is None or weighs 0.

    The EEG and the skin are measured when they are asked for, since most ticks need neither.
    """

    def __init__(self, streams: Sequence[Stream], mains: int | None) -> None:
        self.streams = streams = _fast_enough(streams)
        self.mains, self.t, self.tick = mains, 0.0, 0
        self.blocks: Mapping[str, Floats] = {}
        """Each stream's raw samples in the latest tick, by its name."""
        sampled = [(s, s.rate) for s in streams if s.rate]
        self._motion = [
            (s, MotionTracker(r, len(s.channels))) for s, r in sampled if s.kind == "acceleration"
        ]
        self.accelerometers = [each for _, each in self._motion]
        self.eeg = {
            s: eeg.EegTracker(r, len(s.channels), mains, self.accelerometers)
            for s, r in sampled
            if s.kind == "eeg"
        }
        self._skin = [(s, skin.SkinTracker(r)) for s, r in sampled if s.kind == "eda"]
        self._pulse = next(((s, PulseSize(r)) for s, r in sampled if s.kind == "pulse"), None)
        self._leads = {s: LeadCheck(r, len(s.channels)) for s, r in sampled if s.kind in ("ecg", "eog")}
        self.hearts = [
            HeartChannel(s, row, _heart_source(s, mains))
            for kind in _HEART_KINDS
            for s in streams
            if s.kind == kind
            for row in range(min(len(s.channels), _MOST_LEADS))
        ]
        self._last_beat = -1.0
        self._chosen = 0

        self.eeg_channels = tuple(name for s in self.eeg for name in s.channels)
        if twice := [name for name, count in Counter(self.eeg_channels).items() if count > 1]:
            raise CogrigError(
                f"EEG channel {twice[0]} is in the input twice. Files given together must be different "
                "sensors of one outing; pass a rest recording with --baseline."
            )
        self.has_heart, self.has_skin = bool(self.hearts), bool(self._skin)
        self.has_motion, self.has_pulse = bool(self._motion), bool(self._pulse)
        self._bursts = Bursts(self.eeg_channels)
        self._eeg_now: EegState | None = EegState(np.zeros((0, eeg.BANDS)), np.zeros(0), np.zeros(0), False)
        self._waiting_skin: list[tuple[float, Mapping[str, Floats]]] = []
        self.heart: HeartState | None = None
        self.beats: list[float] = []
        self.pulse_size: float | None = None
        self.exertion = Exertion()

    def update(self, t: float, blocks: Mapping[str, Floats]) -> None:
        """Take each stream's samples since the last tick."""
        self.t, self.tick, self.blocks = t, round(t * TICKS_PER_SECOND), blocks
        for stream, motion in self._motion:
            motion.update(blocks[stream.name])
        if self._motion and t.is_integer():
            for motion in self.accelerometers:
                motion.review()
            self.exertion.update(self.accelerometers)
        for stream, tracker in self.eeg.items():
            tracker.update(blocks[stream.name])
            self._eeg_now = None
        if self._skin:
            self._waiting_skin.append((t, blocks))
        if t.is_integer():
            self._measure_skin()
            if self.eeg:
                self._measure_eeg()
        if self.hearts:
            self._update_heart(t, blocks)
        if self._pulse:
            stream, pulse = self._pulse
            pulse.update(blocks[stream.name][:1])
            self.pulse_size = pulse.rms
        for stream, lead in self._leads.items():
            lead.extend(blocks[stream.name])

    def _measure_eeg(self) -> EegState:
        trackers = self.eeg.values()
        for tracker in trackers:
            tracker.measure()
        if len(trackers) == 1:
            power, weights, contact = tracker.power, tracker.weights, tracker.contact
        else:
            parts = zip(*((each.power, each.weights, each.contact) for each in trackers), strict=True)
            power, weights, contact = map(np.concatenate, parts)
        weights = self._bursts(self.tick, power, weights)
        self._eeg_now = EegState(power, weights, contact, self._bursts.blinking)
        return self._eeg_now

    def _measure_skin(self) -> None:
        for t, blocks in self._waiting_skin:
            for stream, sensor in self._skin:
                sensor.update(t, blocks[stream.name][:1])
        self._waiting_skin.clear()

    def _update_heart(self, t: float, blocks: Mapping[str, Floats]) -> None:
        best = 0.0
        for i, each in enumerate(self.hearts):
            block = blocks[each.stream.name]
            each.beats = each.source.update(t, block[each.row : each.row + 1] if each.stream.rate else block)
            if (state := each.source.state) and (grade := min(state.quality, GOOD_ENOUGH)) > best:
                self._chosen, best = i, grade
        self.heart = self.hearts[self._chosen].source.state
        self.beats = []
        for beat in self.hearts[self._chosen].beats:
            # Two sources see the same beat at slightly different times.
            if beat > self._last_beat + 0.15:
                self.beats.append(beat)
                self._last_beat = beat

    @property
    def eeg_now(self) -> EegState:
        return self._eeg_now or self._measure_eeg()

    @property
    def skin(self) -> SkinState | None:
        self._measure_skin()
        return next((sensor.state for _, sensor in self._skin if sensor.state), None)

    @property
    def heart_source(self) -> Kind:
        return self.hearts[self._chosen].stream.kind

    @property
    def skin_fault(self) -> Fault | None:
        self._measure_skin()
        return self._skin[0][1].fault if self._skin else None

    @property
    def motion(self) -> float | None:
        """The most that any accelerometer is moving, in g RMS."""
        return max((rms for _, each in self._motion if (rms := each.rms) is not None), default=None)

    def faults(self) -> dict[str, Fault]:
        """The condition of every channel that is analysed, by name."""
        self._measure_skin()
        if self._eeg_now is None:
            self._measure_eeg()
        bursts = iter(self._bursts.faults().tolist())
        found: dict[Stream, list[int]] = {
            s: [next(bursts) or fault for fault in each.faults.tolist()] for s, each in self.eeg.items()
        }
        found |= {s: lead.faults().tolist() for s, lead in self._leads.items()}
        for stream, row, source in ((each.stream, each.row, each.source) for each in self.hearts):
            if stream not in self._leads:
                found.setdefault(stream, []).append(Fault.GOOD if source.state else Fault.NO_BEAT)
            elif source.state:
                found[stream][row] = found[stream][row] if found[stream][row] == Fault.MAINS else Fault.GOOD
            else:
                found[stream][row] = found[stream][row] or Fault.NO_BEAT
        found |= {s: [sensor.fault] for s, sensor in self._skin}
        found |= {s: [Fault.GAP if m.rms is None else Fault.GOOD] * len(s.channels) for s, m in self._motion}
        named: dict[str, Fault] = {}
        for stream, faults in found.items():
            for channel, fault in zip(stream.channels, faults, strict=False):
                named[f"{stream.name}/{channel}" if channel in named else channel] = _FAULTS[fault]
        return named
