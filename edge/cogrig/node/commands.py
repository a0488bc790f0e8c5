"""Carries out the host's commands, once each, and reports what is refused."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from cogrig.core.errors import CogrigError, Refused
from cogrig.core.events import Marker, Refusal
from cogrig.core.readings import Reading
from cogrig.node.assignment import WearerOrders
from cogrig.node.calibrations import Calibrations
from cogrig.node.state import StateFile
from cogrig.recordings.recorder import Recorder
from cogrig.sync.protocol import (
    HOST_NAME,
    Assign,
    Command,
    Configure,
    Finish,
    Forget,
    Mark,
    Order,
    Outcome,
    Push,
    Rollback,
    Say,
    SetSensitivity,
    TakeBaseline,
)

MOST_ATTEMPTS = 5
_REPORTS_A_MINUTE = 20
_MOST_TOKENS = 500


class CommandRunner:
    """Meets the exchange's `CommandHandler`."""

    def __init__(
        self,
        state: StateFile,
        carry_out: Callable[[Order, bytes, int], str],
        report: Callable[[Reading], None],
        is_handed_over: Callable[[], bool] = lambda: False,
    ) -> None:
        """`carry_out` gets the order, its body and its number, and returns what it did, or raises Refused.

        An order that cannot safely be done twice must itself store its outcome, with its effect.
        Once the rig `is_handed_over`, the order that did it and all later ones are left to the next run.
        """
        self._is_handed_over, self._answered = is_handed_over, state.now.done
        self._state, self._carry_out, self._report = state, carry_out, report
        self._minute, self._reports, self._unreported = -math.inf, 0, 0

    @property
    def identity(self) -> str:
        return self._state.now.identity

    @property
    def done(self) -> Outcome:
        return self._answered if self._is_handed_over() else self._state.now.done

    def obey(self, command: Command, body: bytes) -> None:
        if self._is_handed_over():
            return
        self._answered = self.done
        try:
            outcome = self._attempt(command, body)
            if self.done.number != command.number and not self._is_handed_over():
                self._state.change(done=outcome, attempts=0)
        except (CogrigError, OSError) as error:
            self._state.change(lambda _: None, attempts=0)
            self.refused(Refused("storage_failed", f"The host will send it again. {error}"))

    def _attempt(self, command: Command, body: bytes) -> Outcome:
        tokens = self._state.now.tokens
        if tokens.get(command.token or "", math.inf) <= self.done.number:
            return Outcome(command.number, None, "It had answered this before, and does not do it again.")
        # What was begun under this number and never answered has been withdrawn.
        answered = [each for each in tokens.items() if each[1] <= self.done.number]
        tokens = dict(answered[-_MOST_TOKENS:]) | ({command.token: command.number} if command.token else {})
        # A bundle could crash the runtime, and the host would send it again after every restart.
        self._state.change(attempts=self._state.now.attempts + 1, tokens=tokens)
        try:
            if self._state.now.attempts > MOST_ATTEMPTS:
                raise Refused("crashed", f"The node ended {MOST_ATTEMPTS} times while carrying it out.")
            return Outcome(command.number, None, self._carry_out(command.order, body, command.number))
        except Refused as why:
            self.refused(why)
            return Outcome(command.number, why.reason, str(why)[:500])

    def refused(self, why: Refused) -> None:
        """A flood of bad packets must not fill the outbox."""
        if time.monotonic() - self._minute >= 60:
            self._minute, self._reports = time.monotonic(), 0
        self._reports, self._unreported = self._reports + 1, self._unreported + 1
        if self._reports <= _REPORTS_A_MINUTE:
            self._report(Refusal(0.0, why.reason, str(why)[:500], self._unreported))
            self._unreported = 0


@dataclass(frozen=True)
class CommandActions:
    """What each of the host's commands does on the node."""

    run: str
    recorder: Recorder | None
    calibrations: Calibrations
    accept: Callable[[str, Say], None]
    forget: Callable[[Forget], None]
    configure: Callable[[Configure, int], str]
    wearer_orders: WearerOrders
    retake_baseline: Callable[[], None]
    report: Callable[[Reading], None]

    def carry_out(self, order: Order, body: bytes, number: int) -> str:
        match order:
            case Push():
                self.calibrations.push(body, number)
            case Rollback(method):
                self.calibrations.roll_back(method, number)
            case Forget():
                self._end_segment()
                self.wearer_orders.forget(order, self.forget)
                return "It has deleted the data."
            case Say():
                self.accept(HOST_NAME, order)
                return "It has the message."
            case Mark():
                return self._mark(order)
            case Configure():
                return self.configure(order, number)
            case Assign():
                return self.wearer_orders.assign(order, body, number)
            case SetSensitivity():
                return self.wearer_orders.set_sensitivity(order)
            case TakeBaseline():
                self.retake_baseline()
                return "It takes a new baseline, and asks the wearer to stand still."
            case Finish():
                self._end_segment()
        return ""

    def _end_segment(self) -> None:
        if self.recorder:
            self.recorder.flush(finish=True)

    def _mark(self, order: Mark) -> str:
        if order.run != self.run:
            return "That run has ended, so the markers are left out."
        for marker in order.markers:
            self.report(Marker(*marker))
        if self.recorder and order.details:
            for detail in order.details:
                self.recorder.mark(*detail)
            # The recorder holds only so many, and the next order may bring more.
            self.recorder.flush()
        return ""
