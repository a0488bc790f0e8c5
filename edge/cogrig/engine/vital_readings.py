"""The readings that need no estimator: beats, heart, skin, quality, motion and whereabouts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from cogrig.core.readings import Beat, Context, Heart, Motion, Orientation, Position, Quality, Reading, Skin
from cogrig.core.signals import Floats, Stream
from cogrig.dsp.motion.tracker import MIN_GAIT_RATE, SUSTAINED_S
from cogrig.dsp.vitals import Vitals

_FIX_LASTS_S = 2.0


class VitalReadings:
    def __init__(self, streams: Sequence[Stream], vitals: Vitals) -> None:
        self._vitals = vitals
        self._placed: dict[str, str] = {
            s.kind: s.name for s in reversed(streams) if s.kind in ("orientation", "position")
        }
        self._latest: dict[type[Reading], Reading] = {}
        """Of orientation and position."""

    def readings(self, t: float) -> list[Reading]:
        vitals = self._vitals
        readings: list[Reading] = [Beat(round(beat, 3)) for beat in vitals.beats] if vitals.beats else []
        if t.is_integer():
            readings += _once_a_second(t, vitals)
        if self._placed:
            found = list(_whereabouts(t, self._placed, vitals))
            self._latest |= {type(each): each for each in found}
            readings += found
        if vitals.has_motion and t.is_integer():
            readings.append(_context(t, vitals, self._latest.values()))
        return readings


def _once_a_second(t: float, vitals: Vitals) -> Iterator[Reading]:
    yield Quality(t, {channel: fault.label for channel, fault in vitals.faults().items()})
    if heart := vitals.heart:
        rmssd = None if heart.rmssd is None else round(heart.rmssd * 1000, 1)
        yield Heart(t, round(heart.bpm, 1), rmssd, vitals.heart_source)
    elif vitals.has_heart:
        yield Heart(t, None, None, None, "no_steady_beat")
    if skin := vitals.skin:
        yield Skin(t, round(skin.tonic, 4), round(skin.phasic, 4), round(skin.responses_per_minute, 1))
    elif vitals.skin_fault is not None:
        yield Skin(t, None, None, None, vitals.skin_fault.label)
    if vitals.has_motion:
        rms = vitals.motion
        yield Motion(t, None, "gap") if rms is None else Motion(t, round(rms, 4))


def _context(t: float, vitals: Vitals, whereabouts: Iterable[Reading]) -> Context:
    gait, exertion = vitals.exertion.gait, round(vitals.exertion.level, 2)
    working = [each for each in vitals.accelerometers if each.rms is not None]
    if gait:
        context = Context(t, "running" if gait.running else "walking", round(60 * gait.step_hz, 1), exertion)
    elif not working:
        context = Context(t, reason="gap")
    elif all(each.rate < MIN_GAIT_RATE for each in working):
        context = Context(t, exertion=exertion, reason="rate_too_low")
    elif t < SUSTAINED_S - 1:
        context = Context(t, reason="warming_up")
    else:
        context = Context(t, "still", 0.0, exertion)
    for each in whereabouts:
        if isinstance(each, Orientation):
            context = replace(context, yaw_deg=each.yaw_deg, pitch_deg=each.pitch_deg, roll_deg=each.roll_deg)
        elif isinstance(each, Position) and t - each.t < _FIX_LASTS_S:
            context = replace(context, speed_mps=each.speed_mps)
    return context


def _latest(block: Floats) -> list[float | None]:
    """A tick's last sample that is there; empty if none is."""
    there = [sample for sample in block.T.tolist() if not math.isnan(sample[0])]
    return [None if math.isnan(value) else round(value, 6) for value in there[-1]] if there else []


def _whereabouts(t: float, streams: Mapping[str, str], vitals: Vitals) -> Iterator[Reading]:
    """Once a second. A position has one sample in that time, and is given in the tick that brings it."""
    if "orientation" in streams and t.is_integer():
        angles = _latest(vitals.blocks[streams["orientation"]])
        yield Orientation(t, angles[0], angles[1], angles[2]) if angles else Orientation(t, reason="gap")
    if "position" in streams and (block := vitals.blocks[streams["position"]]).size:
        fix = _latest(block)
        yield Position(t, fix[0], fix[1], fix[2], fix[3]) if fix else Position(t, reason="no_fix")
