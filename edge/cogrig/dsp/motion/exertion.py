"""What the body is doing, and how far that explains the heart and the skin."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

from cogrig.dsp.motion.tracker import MIN_GAIT_RATE, Gait, MotionTracker

LEAST_TRUST = 0.5
"""A signal that is trusted less is no basis for a reading, and no part of a baseline."""

_RESTLESS_G = 0.05
_HARDEST_G = 1.0
_LABOUR_G = 0.15
"""Without a gait, less than this is fidgeting, which costs no effort."""
# Seconds to rise and to fall. The heart mostly recovers within two minutes; heat comes and goes slowly.
_EFFORT_S, _HEAT_S = (30.0, 80.0), (600.0, 300.0)
_BLIND_S = 600.0
"""The fall while no accelerometer works, since the wearer may still be walking."""
_TRUSTED_BELOW, _DISTRUSTED_ABOVE = 0.05, 0.2


class Movement(IntEnum):
    """How fit a moment is to stand for rest."""

    STILL = 0
    RESTLESS = 1
    ACTIVE = 2


def _follow(level: float, target: float, rise_s: float, fall_s: float) -> float:
    return level + (target - level) / (rise_s if target > level else fall_s)


def _trust(exertion: float) -> float:
    return min(max((_DISTRUSTED_ABOVE - exertion) / (_DISTRUSTED_ABOVE - _TRUSTED_BELOW), 0.0), 1.0)


class Exertion:
    """From all of a rig's accelerometers. Without any, the wearer is taken to be still."""

    def __init__(self) -> None:
        self._effort = self._heat = 0.0
        self.movement = Movement.STILL
        self.sees_movement = False
        """Whether an accelerometer gives samples now, and fast enough to tell a gait."""
        self.gait: Gait | None = None
        self.level = 0.0
        """From 0 at rest to 1 for a hard run. It lags the movement, as the body does."""
        self.heart_trust = self.skin_trust = 1.0
        """From 0, when exertion can explain any change, to 1."""

    def update(self, trackers: Sequence[MotionTracker]) -> None:
        """Take one second."""
        working = [each.rms for each in trackers if each.rms is not None]
        self.sees_movement = any(each.rms is not None and each.rate >= MIN_GAIT_RATE for each in trackers)
        gaits = [each.gait for each in trackers if each.gait]
        self.gait = max(gaits, key=lambda gait: gait.rhythm, default=None)
        sustained = max(each.sustained * bool(each.gait or each.sustained > _LABOUR_G) for each in trackers)
        intensity = min(math.sqrt(sustained / _HARDEST_G), 1.0)
        self._effort = _follow(self._effort, intensity, _EFFORT_S[0], _EFFORT_S[1] if working else _BLIND_S)
        self._heat = _follow(self._heat, intensity, _HEAT_S[0], _HEAT_S[1] if working else _BLIND_S)
        self.level = max(self._effort, 0.4 * self._heat)
        restless = max(working, default=0) > _RESTLESS_G
        self.movement = Movement.ACTIVE if self.gait else Movement.RESTLESS if restless else Movement.STILL
        self.heart_trust = 0.0 if sustained else _trust(self.level)
        self.skin_trust = 0.0 if sustained else _trust(max(self._effort, 1.5 * self._heat))

    @property
    def memory(self) -> tuple[float, float]:
        """What a restart must not forget, or the recovery would read as load."""
        return self._effort, self._heat

    @memory.setter
    def memory(self, remembered: tuple[float, float]) -> None:
        self._effort, self._heat = remembered

    @property
    def explains_heart(self) -> bool:
        return self.heart_trust < LEAST_TRUST
