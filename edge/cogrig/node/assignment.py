"""The wearer that the host has assigned in place of the config's, and that wearer's sensitivity."""

from __future__ import annotations

import hashlib
import logging
import secrets
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from cogrig.calibration.bundle import load_calibration
from cogrig.core.errors import CogrigError, Refused, Unfit
from cogrig.core.files import read_versioned
from cogrig.core.signals import Stream
from cogrig.engine.alerts import OverloadRule
from cogrig.estimators import DEFAULT
from cogrig.node.calibrations import Calibrations
from cogrig.node.config import Config
from cogrig.node.data_folder import DataFolder
from cogrig.node.pipeline import Pipeline
from cogrig.node.state import VERSION, Assignment, State, StateFile
from cogrig.sync.protocol import Assign, Forget, Outcome, SetSensitivity

log = logging.getLogger(__name__)

_WORTH_TELLING_S = 5.0


def _digest(wearer: str | None) -> str:
    return hashlib.sha256(ascii(wearer).encode()).hexdigest()[:16]


def stored_assignment(config: Config) -> Assignment | None:
    """None too if the config's wearer has been changed since, which is then the newer choice."""
    state = read_versioned(DataFolder(config).state, State, VERSION) if config.host_key else None
    found = state.assignment if state else None
    return found if found and found.over == _digest(config.wearer) else None


def assigned_pipeline(own: Config, wearer: str | None, streams: Sequence[Stream]) -> tuple[Config, Pipeline]:
    """The config without its baseline and without what is another wearer's, and its pipeline."""
    theirs = [
        path
        for path in (own.calibration if wearer else ())
        if (load_calibration(path).manifest.wearer or own.wearer) == wearer
    ]
    rule = own.overload if own.wearer in (None, wearer) else OverloadRule()
    config = replace(own, wearer=wearer, baseline=(), calibration=tuple(theirs), overload=rule)
    try:
        return config, Pipeline(config, streams)
    except CogrigError as error:
        if not isinstance(error, Unfit) or DEFAULT in (config.estimators or [DEFAULT]):
            raise
    # All the estimators that the config names needed the last wearer's calibrations.
    config = replace(config, estimators=(DEFAULT, *config.estimators))
    return config, Pipeline(config, streams)


class WearerOrders:
    """Carries out the orders that say who wears the rig, and how readily they are alerted."""

    def __init__(
        self,
        own: Config,
        assignment: Assignment | None,
        state: StateFile,
        pipeline: Pipeline,
        calibrations: Calibrations,
        end_run: Callable[[str | None], None],
    ) -> None:
        """`own` is the config as it was given. `end_run` is told who wears the rig in the next run."""
        self._own, self._state, self._pipeline = own, state, pipeline
        self._calibrations, self._end_run = calibrations, end_run
        self._wearer = assignment.wearer if assignment else own.wearer
        if state.now.assignment and not assignment and own.host_key:
            log.warning(
                "The config's wearer was changed after the host assigned one, so the config's counts."
            )
            state.change(lambda error: log.warning("%s", error), assignment=None)
        if (setting := state.now.sensitivity) and setting.wearer == self._wearer:
            pipeline.engine.alerts.overload.set_sensitivity(setting.level)

    def assign(self, order: Assign, body: bytes, number: int) -> str:
        try:
            _, pipeline = assigned_pipeline(self._own, order.wearer, self._pipeline.streams)
        except CogrigError as error:
            raise Refused("wrong_config", f"The rig cannot run for that wearer: {error}") from None
        with self._state.lock:
            pushed, brought = self._calibrations.for_next_wearer(order, body, pipeline)
            # No name is given, since the answer can outlive the deletion of the wearer's data.
            detail = f"A new run has begun, and takes a new baseline. {brought}"
            if (
                late := min(order.age_s, self._pipeline.t)
            ) >= _WORTH_TELLING_S and order.wearer != self._wearer:
                detail += f" The last {late:.0f} s before it heard of this are in the earlier wearer's run."
            self._calibrations.hand_over(
                pushed,
                Outcome(number, None, detail),
                assignment=Assignment(secrets.token_hex(6), order.wearer, _digest(self._own.wearer)),
                sensitivity=SetSensitivity(order.wearer, order.sensitivity) if order.wearer else None,
            )
        self._end_run(order.wearer)
        return detail

    def set_sensitivity(self, order: SetSensitivity) -> str:
        if order.wearer != self._wearer:
            raise Refused("other_wearer", "Someone else wears the rig now.")
        self._state.change(sensitivity=order)
        with self._pipeline.lock:
            (overload := self._pipeline.engine.alerts.overload).set_sensitivity(order.level)
        return f"The sensitivity is now {overload.sensitivity}."

    def forget(self, order: Forget, delete: Callable[[Forget], None]) -> None:
        """An assigned wearer's run ends first. The host repeats the order in the next, which is nobody's."""
        before = self._state.now.assignment
        if before and before.wearer and order.wearer in (None, before.wearer):
            nobody = Assignment(secrets.token_hex(6), None, before.over, ends_forgotten=True)
            self._state.change(assignment=nobody)
            self._end_run(None)
            return
        # What was recorded since the order was given has that name only because the rig had not heard.
        delete(Forget(order.wearer) if before and before.ends_forgotten else order)
        if order.wearer in (None, self._wearer):
            with self._pipeline.lock:
                self._pipeline.engine.alerts.overload.set_sensitivity(None)
        self._state.forget(order.wearer)
