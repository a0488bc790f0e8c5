"""Plays a recording through the node, the fixed-point path and the MicroPython export, to compare them.

All three get only what the export takes, and the node finds the beats. `verify --json` prints these keys:

- `micropython` and `fixed_point` are the shares of decisions that equal the node's, wherever either side
  gives a state. `passed` says whether both reach 0.99.
- `decisions` and `states` count the node's decisions, in all and for each state.
- `score_error` is each port's largest difference in score.
- `heap_bytes` is MicroPython's peak. It assumes that a step's garbage is collected once the step ends, and
  does not count fragmentation.
- `rate` and `channels` say what was played, and `left_out` what was not.
- With `--stages`, `stages` has each fixed-point stage's headroom and signal-to-noise.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import msgspec

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.core.readings import Workload
from cogrig.core.signals import Chunk, Source
from cogrig.dsp.heart.beats_only import BeatsOnly
from cogrig.dsp.heart.rate import RateSource
from cogrig.dsp.vitals import Vitals
from cogrig.engine.engine import Engine
from cogrig.engine.playback import LONGEST_BASELINE_S, SHORTEST_BASELINE_S, learn_baseline, play
from cogrig.estimators.fixed.estimator import FixedPointEstimator
from cogrig.estimators.interface import Estimator
from cogrig.estimators.workload.estimator import WorkloadEstimator
from cogrig.portable.baseline import BASELINE_S
from cogrig.recordings.views import Excerpt
from cogrig_firmware import board_replay
from cogrig_firmware.package import Target, signals, workload_package

LEAST_AGREEMENT = 0.99
_LEAST_DECIDING_S = 30.0
_NEEDED = {"eeg": "EEG", "heart": "ECG, pulse or RR intervals"}


class Decision(Protocol):
    @property
    def state(self) -> str | None: ...

    @property
    def score(self) -> float | None: ...


class Agreement(NamedTuple):
    share: float
    """Of the ticks in which either gives a state. One that neither decides counts for nothing."""
    score_error: float
    """The largest, where both give a score."""


def agreement(node: Sequence[Decision], port: Sequence[Decision]) -> Agreement:
    pairs = [(a, b) for a, b in zip(node, port, strict=True) if (a.state, b.state) != (None, None)]
    errors = [abs(a.score - b.score) for a, b in pairs if a.score is not None and b.score is not None]
    return Agreement(sum(a.state == b.state for a, b in pairs) / len(pairs), round(max(errors, default=0), 4))


class BoardInput:
    """What a board takes of a source: one EEG stream and one source of beats, if it has models for them."""

    def __init__(self, source: Source, calibration: Calibration) -> None:
        source = BeatsOnly(source)
        vitals, modelled = Vitals(source.streams, None), signals(calibration)
        self._rows: dict[str, list[int]] = {}
        if "eeg" in modelled and (eeg := next(iter(vitals.eeg), None)):
            trained = [i for i, name in enumerate(eeg.channels) if name in calibration.manifest.montage]
            self._rows[eeg.name] = trained or list(range(len(eeg.channels)))
        beating = [each for each in vitals.hearts if not isinstance(each.source, RateSource)]
        self._rows |= {each.stream.name: [0] for each in beating[:1] if "heart" in modelled}
        self.streams = tuple(
            replace(s, channels=tuple(s.channels[i] for i in self._rows[s.name]))
            for s in source.streams
            if s.name in self._rows
        )
        self.eeg = next((each for each in self.streams if each.kind == "eeg"), None)
        self._source, self.duration = source, source.duration
        self.left_out = [
            name
            for s in source.streams
            for i, name in enumerate(s.channels)
            if i not in self._rows.get(s.name, ())
        ]

    def read(self, start: float, end: float) -> list[Chunk]:
        chunks = [chunk for chunk in self._source.read(start, end) if chunk.stream in self._rows]
        return [replace(chunk, samples=chunk.samples[self._rows[chunk.stream]]) for chunk in chunks]


class Trial(NamedTuple):
    calibration: Calibration
    source: BoardInput
    rest: Sequence[Source]
    target: Target


def prepare(calibration: Calibration, source: Source, rest: Sequence[Source], mains: int | None) -> Trial:
    taken, *resting = (BoardInput(each, calibration) for each in (source, *rest))
    if not all(each.streams for each in (taken, *resting)):
        needed = " and no ".join(_NEEDED[each] for each in signals(calibration))
        which = "baseline" if taken.streams else "recording"
        raise CogrigError(f"The {which} has no {needed}. Give one with a signal that a board reads.")
    target = Target(taken.eeg.rate or 0, taken.eeg.channels, mains) if taken.eeg else Target(1, (), mains)
    if taken.eeg and any(not each.eeg or each.eeg.rate != target.rate for each in resting):
        raise CogrigError(
            f"The baseline has no EEG at {target.rate:g} Hz, and an export is for one rate. "
            "Give a baseline from the same rig."
        )
    stretches: list[Source] = [Excerpt(each, 0, LONGEST_BASELINE_S) for each in resting]
    if not rest and source.duration < BASELINE_S + _LEAST_DECIDING_S:
        if source.duration < SHORTEST_BASELINE_S:
            raise CogrigError(
                f"The recording is {source.duration:.3g} s long, too short to be its own baseline. "
                f"Give {SHORTEST_BASELINE_S:.0f} s or more, or pass --baseline."
            )
        stretches = [Excerpt(taken, 0, max(source.duration // 2, SHORTEST_BASELINE_S))]
    return Trial(calibration, taken, stretches, target)


def decisions(estimator: Estimator, trial: Trial) -> list[Workload]:
    if trial.rest:
        learn_baseline([estimator], trial.rest, trial.target.mains)
    engine = Engine(trial.source.streams, [estimator], trial.target.mains)
    return [reading for reading in play(trial.source, engine) if isinstance(reading, Workload)]


class Verdict(msgspec.Struct, frozen=True):
    micropython: float
    fixed_point: float
    passed: bool
    decisions: int
    states: dict[str, int]
    """How often the node gave each."""
    score_error: dict[str, float]
    heap_bytes: int | None
    rate: float | None
    channels: tuple[str, ...]
    left_out: list[str]


def verify(trial: Trial) -> Verdict:
    calibration, source, rest, target = trial
    node = decisions(WorkloadEstimator(calibration), trial)
    if not (states := Counter(reading.state for reading in node if reading.state is not None)):
        raise CogrigError(
            "The node makes no decision on this recording, so there is nothing to compare. "
            "See why with `cogrig replay`, and give a longer or cleaner one."
        )
    played = board_replay.play(
        workload_package(calibration, target), board_replay.records(source, rest, target)
    )
    board, fixed = (
        agreement(node, played),
        agreement(node, decisions(FixedPointEstimator(calibration), trial)),
    )
    return Verdict(
        micropython=board.share,
        fixed_point=fixed.share,
        passed=min(board.share, fixed.share) >= LEAST_AGREEMENT,
        decisions=states.total(),
        states=dict(states),
        score_error={"micropython": board.score_error, "fixed_point": fixed.score_error},
        heap_bytes=max(tick.peak for tick in played) or None,
        rate=target.rate if target.channels else None,
        channels=tuple(name for stream in source.streams for name in stream.channels),
        left_out=source.left_out,
    )
