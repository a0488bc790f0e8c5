"""Pushed calibrations: their checks, the switch, and the way back.

A push is checked for its signature, addressee, size, format, wearer, montage and test vectors. The switch is
between two ticks, so no sample is lost and the baseline stays, but readings are unknown for about 2 s. The
node goes back by itself from one that raises an error, no longer loads or fits, or never proves itself. A
calibration that is named in the config after a push is the newer choice, and replaces the pushed ones.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from cogrig.calibration.bundle import Calibration, load_calibration, parse_calibration
from cogrig.calibration.vectors import check_vectors
from cogrig.core.errors import CogrigError, Refused, Unfit
from cogrig.core.events import CalibrationChange
from cogrig.core.files import write_whole
from cogrig.core.readings import Estimate, Reading
from cogrig.estimators import DEFAULT
from cogrig.node.pipeline import Pipeline
from cogrig.node.state import Pushed, State, StateFile
from cogrig.sync.protocol import MAX_BUNDLE, Assign, Outcome

log = logging.getLogger(__name__)

CALIBRATED = ("workload", "ensemble", "gauges", "cepstral")
KEPT = 4
"""For each method and wearer, with the one that runs."""
PROVEN_S = 10.0
MOST_STARTS = 5
"""A calibration that never runs for PROVEN_S in this many starts is taken to be what ends the process."""


def _same(name: str | None, other: str) -> bool:
    return (name or "").casefold() == other.casefold()


def pushed_for(state: State, wearer: str | None) -> list[Pushed]:
    """Those that go when the wearer is forgotten; with None, when everyone is."""
    return [each for each in state.pushed if wearer is None or _same(each.wearer, wearer)]


def _warn(error: CogrigError) -> None:
    log.warning("%s", error)


def _configured(pipeline: Pipeline, method: str) -> str | None:
    return pipeline.configured[method].id if method in pipeline.configured else None


def _vet(bundle: bytes, pipeline: Pipeline | None, wearer: str | None, assigned: bool) -> Calibration:
    """Without a `pipeline`, whether it fits the sensors is left open."""
    if len(bundle) > MAX_BUNDLE:
        raise Refused("too_large", f"It is larger than the limit of {MAX_BUNDLE >> 20} MiB.")
    try:
        calibration = parse_calibration(bundle, "The bundle")
        if (method := calibration.manifest.method) not in CALIBRATED:
            raise Refused("wrong_format", f"This node has no method {method!r} to calibrate. Upgrade it.")
        if (
            (trained_for := calibration.manifest.wearer)
            and (wearer or assigned)
            and not _same(wearer, trained_for)
        ):
            # No name is given, since this message outlives the deletion of either wearer's data.
            raise Refused(
                "wrong_wearer", "It was trained for another wearer than the rig's. Assign them first."
            )
        if pipeline:
            pipeline.try_out(calibration)
        check_vectors(calibration)
    except Refused:
        raise
    except Unfit as error:
        raise Refused("wrong_montage", str(error)) from None
    except Exception as error:  # noqa: BLE001 (no bundle may end the node)
        raise Refused("damaged", str(error)) from None
    return calibration


class Calibrations:
    def __init__(
        self,
        folder: Path,
        state: StateFile,
        pipeline: Pipeline,
        wearer: str | None,
        report: Callable[[Reading], None],
        sensors_on_trial: bool = False,
        assigned: bool = False,
    ) -> None:
        """Sensors on trial may be rolled back, so a calibration that does not fit them is only set aside.

        A wearer whom the host has `assigned` gets only what is kept under exactly their name.
        """
        self._assigned, self._is_handed_over = assigned, False
        self._sensors_on_trial, self._set_aside = sensors_on_trial, set[str]()
        self._folder, self._state, self._pipeline, self._wearer, self._report = (
            folder,
            state,
            pipeline,
            wearer,
            report,
        )
        self._failures: deque[tuple[str, Exception]] = deque()
        self._changed_at = 0.0
        pipeline.engine.estimators.on_failure = self._failed
        current = [
            each
            for each in state.now.pushed
            if each.over == _configured(pipeline, each.method) or not self._suits(each.wearer)
        ]
        started = [
            replace(each, starts=each.starts + 1) if each.starts and each is self._top(each.method) else each
            for each in current
        ]
        if tuple(started) != state.now.pushed:
            self._keep(started)
        for method in dict.fromkeys(each.method for each in started if self._suits(each.wearer)):
            self._run_best(method)

    def _top(self, method: str | None) -> Pushed | None:
        """Another wearer's calibrations wait for that wearer's return."""
        usable = (each for each in reversed(self._state.now.pushed) if self._suits(each.wearer))
        fitting = (each for each in usable if each.id not in self._set_aside)
        return next((each for each in fitting if method in (None, each.method)), None)

    def _suits(self, wearer: str | None) -> bool:
        if self._assigned:
            return wearer == self._wearer
        return not (wearer and self._wearer) or _same(wearer, self._wearer)

    def _path(self, pushed: Pushed) -> Path:
        return self._folder / f"{pushed.id}.cogcal"

    def _keep(self, pushed: list[Pushed], done: Outcome | None = None, **more: object) -> None:
        """A command's effect must reach the disk. The node's own decisions hold without that."""
        dropped = [each for each in self._state.now.pushed if each.id not in {kept.id for kept in pushed}]
        if done:
            self._state.change(None, pushed=tuple(pushed), done=done, attempts=0, **more)
        else:
            self._state.change(_warn, pushed=tuple(pushed))
        for each in dropped:
            with suppress(OSError):
                self._path(each).unlink()

    def _without(self, unwanted: Pushed) -> list[Pushed]:
        return [each for each in self._state.now.pushed if each is not unwanted]

    def _say(self, event: Literal["pushed", "rolled_back", "fell_back"], method: str, detail: str) -> None:
        running = self._pipeline.calibrations.get(method)
        self._report(
            CalibrationChange(self._pipeline.t, event, method, running.id if running else None, detail)
        )

    def _run_best(self, method: str, failure: str = "") -> None:
        """Run the newest one of the method that works, giving up those that do not."""
        self._changed_at = self._pipeline.t
        while top := self._top(method):
            try:
                if (top.starts or 0) > MOST_STARTS:
                    raise CogrigError(f"The node ended {MOST_STARTS} times soon after starting it.")
                self._pipeline.use(method, load_calibration(self._path(top)))
                break
            except Exception as error:  # noqa: BLE001 (whatever it does, an older one must take over)
                failure = failure or f"Calibration {top.id} does not start. {error}"
                if self._sensors_on_trial:
                    self._set_aside.add(top.id)
                else:
                    self._keep(self._without(top))
        else:
            self._pipeline.use(method, self._pipeline.configured.get(method))
        if failure:
            self._say("fell_back", method, failure)

    def push(self, bundle: bytes, number: int) -> None:
        calibration = _vet(bundle, self._pipeline, self._wearer, self._assigned)
        method = calibration.manifest.method
        wearer = self._wearer if self._assigned else calibration.manifest.wearer or self._wearer
        new = Pushed(method, calibration.id, wearer, _configured(self._pipeline, method))
        with self._state.lock:
            write_whole(self._path(new), bundle, private=True)
            before = self._pipeline.calibrations.get(method)
            try:
                self._pipeline.use(method, calibration)
            except Unfit as error:
                raise Refused("wrong_montage", str(error)) from None
            others = [
                each for each in self._state.now.pushed if each.id != new.id or not self._suits(each.wearer)
            ]
            oldest = [each for each in others if (each.method, each.wearer) == (method, new.wearer)][
                : 1 - KEPT
            ]
            detail = f"The {method} calibration is now {new.id}."
            try:
                self._keep(
                    [*(each for each in others if each not in oldest), new], Outcome(number, None, detail)
                )
            except CogrigError:
                self._pipeline.use(method, before)
                raise
            self._changed_at = self._pipeline.t
            self._say("pushed", method, detail)

    def for_next_wearer(self, order: Assign, body: bytes, pipeline: Pipeline) -> tuple[list[Pushed], str]:
        """Store the newest bundle of each method that fits `pipeline`. Gives all to keep, and a sentence.

        A rig that has no sensors yet stores several, and chooses when it has some.
        """
        brought: list[Pushed] = []
        refusals = []
        for start, end in pairwise(accumulate(order.sizes, initial=0)):
            try:
                calibration = _vet(
                    body[start:end], pipeline if pipeline.streams else None, order.wearer, True
                )
            except Refused as why:
                refusals.append(str(why))
                continue
            method = calibration.manifest.method
            if sum(each.method == method for each in brought) < (1 if pipeline.streams else KEPT):
                brought.insert(0, Pushed(method, calibration.id, order.wearer, _configured(pipeline, method)))
                write_whole(self._path(brought[0]), body[start:end], private=True)
        dropped = {*order.rolled_back, *(each.id for each in brought)}
        others = [each for each in self._state.now.pushed if each.wearer not in (None, order.wearer)]
        theirs = [
            replace(each, over=_configured(pipeline, each.method))
            for each in self._state.now.pushed
            if order.wearer and each.wearer == order.wearer and each.id not in dropped
        ] + brought
        theirs = [
            each for i, each in enumerate(theirs) if sum(e.method == each.method for e in theirs[i:]) <= KEPT
        ]
        running = {method: each.id for method, each in pipeline.configured.items()}
        running |= {each.method: each.id for each in theirs}
        if running and not pipeline.streams:
            said = "The wearer's calibrations wait until the rig has sensors."
        elif running:
            said = " ".join(f"The {method} calibration is {name}." for method, name in running.items())
        elif refusals:
            said = "None of the wearer's calibrations fits this rig, so the shipped model runs. "
            said += refusals[0][:300]
        else:
            said = f"{'The wearer has no calibration, so the' if order.wearer else 'The'} shipped model runs."
        return [*others, *theirs], said

    def hand_over(self, pushed: list[Pushed], done: Outcome, **more: object) -> None:
        """Store these for the next run, in one write with `more` of the state. This run leaves them alone."""
        self._keep(pushed, done, **more)
        self._is_handed_over = True

    def roll_back(self, method: str | None, number: int) -> None:
        with self._state.lock:
            if (top := self._top(method)) is None:
                raise Refused("nothing_pushed", "It runs no pushed calibration to go back from.")
            rest = self._without(top)
            ids = [
                top.over,
                *(each.id for each in rest if each.method == top.method and self._suits(each.wearer)),
            ]
            before = ids[-1] or ("the shipped model" if top.method == DEFAULT else "none")
            detail = f"The {top.method} calibration went back from {top.id} to {before}."
            self._keep(rest, Outcome(number, None, detail))
            self._run_best(top.method)
            self._say("rolled_back", top.method, detail)

    def forget(self, wearer: str | None) -> None:
        with self._state.lock:
            doomed = pushed_for(self._state.now, wearer)
            self._keep([each for each in self._state.now.pushed if each not in doomed])
            for method in {each.method for each in doomed}:
                self._run_best(method)

    def _failed(self, reading: type[Estimate], error: Exception) -> None:
        """With nothing to fall back on, the node ends, and systemd starts it again."""
        if not self._top(method := reading(0.0).type):
            raise error
        self._failures.append((method, error))

    def maintain(self) -> None:
        """Off the engine's thread: fall back from what has failed, and note what has proved itself."""
        with self._state.lock:
            while self._failures and not self._is_handed_over:
                method, error = self._failures.popleft()
                if top := self._top(method):
                    self._keep(self._without(top))
                    self._run_best(method, f"Calibration {top.id} failed with {error!r}.")
            if self._pipeline.t - self._changed_at >= PROVEN_S:
                self.prove()

    def prove(self) -> None:
        with self._state.lock:
            if not self._is_handed_over and any(each.starts for each in self._state.now.pushed):
                self._keep([replace(each, starts=None) for each in self._state.now.pushed])
