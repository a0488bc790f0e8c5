"""All the baselines of an outing: who inherits which, what the wearer is told, and what is stored."""

from __future__ import annotations

import zlib
from collections.abc import Collection
from typing import Any

import msgspec
import numpy as np

from cogrig.dsp.vitals import Vitals
from cogrig.estimators.contract import Estimator
from cogrig.estimators.keeper import Keeper, Reference, Rested
from cogrig.readings import Baseline, Estimate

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


class Baselines:
    """A keeper stays when its estimator goes, in case that comes back."""

    def __init__(self, vitals: Vitals) -> None:
        self._exertion = vitals.exertion
        # A baseline does not depend on GPS or motion sensors, so those may come and go.
        self._streams = sorted(
            f"{s.kind} {s.rate or 0:.0f} {s.channels}" for s in vitals.streams if s.kind in _BODILY
        )
        self._keepers: dict[str, Keeper[Any]] = {}
        self._unclaimed = _Stored(self._streams, {}, {})
        self._in_use: list[Keeper[Any]] = []
        self._told = Baseline(-_REPEAT_S, "")

    def join(self, estimator: Estimator, t: float) -> None:
        """Give an estimator that has started at `t` its predecessor's keeper, or keep its own."""
        if not isinstance(estimator, Rested):
            return
        name, own = _name(estimator.reading), estimator.keeper
        own.settle()
        keeper = self._keepers.get(name)
        if keeper is None or (own.reference and (keeper.provisional or not keeper.reference)):
            keeper = self._keepers[name] = own
            if name in self._unclaimed.references:
                self._restore(name)
        keeper.resume(t)
        if keeper.due == "no_baseline" and any(each.taking and not each.provisional for each in self._in_use):
            keeper.retake(t)
        estimator.keeper = keeper

    def use(self, running: Collection[type[Estimate]]) -> None:
        self._in_use = [self._keepers[name] for name in map(_name, running) if name in self._keepers]

    def retake(self, t: float) -> None:
        for keeper in self._keepers.values():
            keeper.retake(t)

    def update(self, t: float) -> Baseline | None:
        """The reading for this tick, if there is news or it is time to repeat it."""
        state, reason, progress = "ready", None, None
        for keeper in self._in_use:
            if keeper.taking:
                reason = (reason if state == "taking" else None) or keeper.held_up
                state, progress = "taking", min(keeper.progress, 1.0 if progress is None else progress)
            elif keeper.due and state == "ready":
                state, reason = "due", keeper.due
        told = self._told
        if not self._in_use or (
            (state, reason) == (told.state, told.reason) and t < told.t + _REPEAT_S - 1e-6
        ):
            return None
        self._told = Baseline(t, state, None if progress is None else round(progress, 2), reason)
        return self._told

    def remember(self) -> bytes:
        finished = {name: k for name, k in self._keepers.items() if k.reference and not k.provisional}
        references = self._unclaimed.references | {
            name: {key: values.tolist() for key, values in keeper.reference.items()}
            for name, keeper in finished.items()
        }
        if not references:
            return b""
        due = self._unclaimed.due | {name: keeper.due for name, keeper in finished.items() if keeper.due}
        body = msgspec.msgpack.encode(_Stored(self._streams, references, due, self._exertion.memory))
        return _HEADER + zlib.crc32(body).to_bytes(4) + body

    def recall(self, data: bytes) -> bool:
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
        for name in stored.references.keys() & self._keepers.keys():
            self._restore(name)
        return True

    def _restore(self, name: str) -> None:
        reference: Reference = {key: np.array(v) for key, v in self._unclaimed.references.pop(name).items()}
        self._keepers[name].adopt(reference)
        self._keepers[name].due = self._unclaimed.due.pop(name, None)
