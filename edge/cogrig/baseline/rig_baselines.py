"""The baselines of all of a rig's estimators: handing them on, reporting their state, and storing them."""

from __future__ import annotations

import zlib
from collections.abc import Collection
from typing import Any

import msgspec
import numpy as np

from cogrig.baseline.estimator_baseline import EstimatorBaseline, Reference, UsesBaseline
from cogrig.core.readings import Baseline, Estimate
from cogrig.dsp.vitals import Vitals

_HEADER = b"cogrig baseline 1\n"
"""The number rises whenever a stored value changes its meaning."""
_BODILY = ("eeg", "ecg", "rr", "pulse", "heart_rate", "eda")
_REPEAT_S = 10.0


class _Stored(msgspec.Struct, frozen=True):
    streams: list[str]
    references: dict[str, dict[str, list[float]]]
    due: dict[str, str]
    exertion: tuple[float, float] = (0.0, 0.0)


def _name(reading: type[Estimate]) -> str:
    return str(reading.__struct_config__.tag)


class RigBaselines:
    """A baseline stays when its estimator goes, in case that comes back."""

    def __init__(self, vitals: Vitals) -> None:
        self._vitals, self._exertion = vitals, vitals.exertion
        # A baseline does not depend on GPS or motion sensors, so those may come and go.
        self._streams = sorted(
            f"{s.kind} {s.rate or 0:.0f} {s.channels}" for s in vitals.streams if s.kind in _BODILY
        )
        self._baselines: dict[str, EstimatorBaseline[Any]] = {}
        self._unclaimed = _Stored(self._streams, {}, {})
        self._in_use: list[EstimatorBaseline[Any]] = []
        self._told = Baseline(-_REPEAT_S, "")

    def join(self, estimator: object, t: float) -> None:
        """Give an estimator that has started at `t` its predecessor's baseline, or keep its own."""
        if not isinstance(estimator, UsesBaseline):
            return
        name, own = _name(estimator.reading), estimator.baseline
        own.settle()
        baseline = self._baselines.get(name)
        if baseline is None or (own.reference and (baseline.provisional or not baseline.reference)):
            baseline = self._baselines[name] = own
            if name in self._unclaimed.references:
                self._claim(name)
        baseline.resume(t)
        if baseline.due == "no_baseline" and any(
            each.taking and not each.provisional for each in self._in_use
        ):
            baseline.retake(t)
        estimator.baseline = baseline

    def use(self, running: Collection[type[Estimate]]) -> None:
        self._in_use = [self._baselines[name] for name in map(_name, running) if name in self._baselines]

    def retake(self) -> None:
        """Take a new minute of clean, still rest. The old baselines serve until that is done."""
        for baseline in self._baselines.values():
            baseline.retake(self._vitals.t)

    def update(self, t: float) -> Baseline | None:
        """The reading for this tick, if there is news or it is time to repeat it."""
        state, reason, progress = "ready", None, None
        for baseline in self._in_use:
            if baseline.taking:
                reason = (reason if state == "taking" else None) or baseline.held_up
                state, progress = "taking", min(baseline.progress, 1.0 if progress is None else progress)
            elif baseline.due and state == "ready":
                state, reason = "due", baseline.due
        told = self._told
        if not self._in_use or (
            (state, reason) == (told.state, told.reason) and t < told.t + _REPEAT_S - 1e-6
        ):
            return None
        self._told = Baseline(t, state, None if progress is None else round(progress, 2), reason)
        return self._told

    def to_bytes(self) -> bytes:
        """The finished baselines, for `restore`; empty if there are none."""
        finished = {name: k for name, k in self._baselines.items() if k.reference and not k.provisional}
        references = self._unclaimed.references | {
            name: {key: values.tolist() for key, values in baseline.reference.items()}
            for name, baseline in finished.items()
        }
        if not references:
            return b""
        due = self._unclaimed.due | {
            name: baseline.due for name, baseline in finished.items() if baseline.due
        }
        body = msgspec.msgpack.encode(_Stored(self._streams, references, due, self._exertion.memory))
        return _HEADER + zlib.crc32(body).to_bytes(4) + body

    def restore(self, data: bytes) -> bool:
        """Before the first tick, take up stored baselines. False if damaged or of other sensors."""
        body = data[len(_HEADER) + 4 :]
        if data[: len(_HEADER) + 4] != _HEADER + zlib.crc32(body).to_bytes(4):
            return False
        try:
            stored = msgspec.msgpack.decode(body, type=_Stored)
        except msgspec.DecodeError:
            return False
        if stored.streams != self._streams:
            return False
        self._unclaimed, self._exertion.memory = stored, stored.exertion
        for name in stored.references.keys() & self._baselines.keys():
            self._claim(name)
        return True

    def _claim(self, name: str) -> None:
        reference: Reference = {key: np.array(v) for key, v in self._unclaimed.references.pop(name).items()}
        self._baselines[name].adopt(reference)
        self._baselines[name].due = self._unclaimed.due.pop(name, None)
