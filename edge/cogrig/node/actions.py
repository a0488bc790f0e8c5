"""What each of the host's commands does on the node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from cogrig.events import Marker
from cogrig.node.calibrations import Calibrations
from cogrig.readings import Reading
from cogrig.recordings.recorder import Recorder
from cogrig.sync.protocol import HOST_NAME, Finish, Forget, Mark, Order, Push, Rollback, Say


@dataclass(frozen=True)
class Actions:
    run: str
    recorder: Recorder | None
    calibrations: Calibrations
    accept: Callable[[str, Say], None]
    forget: Callable[[str | None], None]
    report: Callable[[Reading], None]

    def carry_out(self, order: Order, body: bytes, number: int) -> str:
        match order:
            case Push():
                self.calibrations.push(body, number)
            case Rollback(method):
                self.calibrations.roll_back(method, number)
            case Forget(wearer):
                self._end_segment()
                self.forget(wearer)
                return "It has deleted the data."
            case Say():
                self.accept(HOST_NAME, order)
                return "It has the message."
            case Mark():
                return self._mark(order)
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
