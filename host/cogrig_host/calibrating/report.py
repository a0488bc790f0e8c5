"""What the operator is told of a trained guided calibration."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct

Verdict = Literal["good", "fair", "poor", "untested"]


class Tested(Struct, frozen=True):
    """One block, as a model read it that was trained without it. The numbers are shares of its time."""

    block: int
    label: str
    right: float | None
    unknown: float
    detail: str = ""


class Report(Struct, frozen=True):
    verdict: Verdict
    headline: str
    notes: list[str] = []
    tested: list[Tested] = []
    warnings: list[str] = []
    calibration: str | None = None
    """Its id, if there is one to push."""

    @property
    def is_doubtful(self) -> bool:
        return self.verdict in ("poor", "untested")
