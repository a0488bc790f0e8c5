"""Scans for sensors and runs the doctor's checks for the host, on threads of their own."""

from __future__ import annotations

import asyncio
import glob
import os
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError
from typing import Any, Generic, TypeVar

from msgspec.structs import astuple

from cogrig.core.errors import CogrigError
from cogrig.node.config import Config, bluetooth_address
from cogrig.node.doctor import run_checks
from cogrig.node.pushed_setup import check_port, settings
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.serial import Port, usb_ports
from cogrig.sensors.rig import Rig
from cogrig.sensors.scan import FoundSensor, ScanResult, as_table, scan_beside
from cogrig.sync.queries import Diagnose, Diagnosis, Finding, Found, Scan, Scanned, Sensors, Settings

T = TypeVar("T")
_MOST_FOUND = 64
_NO_CLASSIC = (
    "Bluetooth Classic devices were not searched for, since that would disturb what the rig is connected to. "
    "Add one by its address."
)


def _text(text: str) -> str:
    """A port's name need not be UTF-8."""
    return text.encode(errors="replace").decode()[:400]


def _found(each: FoundSensor) -> Found:
    table = as_table(each.sensor) if each.sensor else None
    return Found(
        _text(each.where), _text(each.description), table, each.advice and _text(each.advice), each.link
    )


class _Job(Generic[T]):
    """One at a time. The latest result stays until the next start."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._ended: float | None = None
        self.result: T | None = None

    def poll(
        self, start: bool, work: Callable[[], T], failed: Callable[[str], T]
    ) -> tuple[bool, float | None]:
        """Whether it is running, and the age of its result."""

        def run() -> None:
            try:
                self.result = work()
            except (Exception, CancelledError) as error:  # noqa: BLE001 (the host is waiting for an answer)
                self.result = failed(
                    str(error) if isinstance(error, CogrigError) else f"It failed: {error!r}"
                )
            self._ended = time.monotonic()

        if start and (self._thread is None or self._ended is not None):
            self.result = self._ended = None
            self._thread = threading.Thread(target=run, name="inspection", daemon=True)
            self._thread.start()
        if (ended := self._ended) is None:
            return self._thread is not None, None
        return False, round(time.monotonic() - ended, 1)


class Inspector:
    """`respond` never waits, so the host asks again until the work is done."""

    def __init__(self, config: Config, rig: Rig | None) -> None:
        self._config, self._rig = config, rig
        self._scan, self._checks = _Job[ScanResult](), _Job[list[Finding]]()

    def respond(self, question: Sensors | Scan | Diagnose) -> Settings | Scanned | Diagnosis:
        match question:
            case Sensors():
                return Settings(**settings(self._config))
            case Scan():
                state = self._scan.poll(
                    question.start, lambda: self._search(question), lambda why: ScanResult([], [why])
                )
                result = self._scan.result or ScanResult()
                found = sorted(result.found, key=lambda each: each.sensor is None)[:_MOST_FOUND]
                return Scanned(*state, [*map(_found, found)], [*map(_text, result.faults)])
            case Diagnose():
                state = self._checks.poll(
                    question.start,
                    self._diagnose,
                    lambda why: [Finding("doctor", "warning", why, "Try again.")],
                )
                return Diagnosis(*state, self._checks.result or [])

    def _diagnose(self) -> list[Finding]:
        return [
            Finding(check, state, _text(detail), remedy and _text(remedy))
            for check, state, detail, remedy in map(astuple, run_checks(self._config))
        ]

    def _search(self, question: Scan) -> ScanResult:
        """The ports of the rig's own sensors are not opened, and their radio is shared in turns."""
        sensors, rig = self._config.sensor, self._rig
        for port in question.ports:
            check_port(port)
        taken = {
            os.path.realpath(path)
            for each in sensors
            if isinstance(pattern := getattr(each, "port", ""), str)
            for path in glob.glob(pattern.strip())  # noqa: PTH207 (Path.glob takes no absolute pattern)
        }
        named = [Port(path, "serial port", None) for path in question.ports]
        ports = {os.path.realpath(each.path): each for each in (*named, *usb_ports())}
        free = [each for path, each in ports.items() if path not in taken]
        streaming = {each["name"] for each in (rig.status() if rig else []) if each["state"] == "streaming"}
        radio_in_use = bool(self._config.cues.earpiece) or any(
            bluetooth_address(each) or "rfcomm" in str(getattr(each, "port", ""))
            for each in sensors
            if each.label in streaming
        )

        def search(radio: Radio) -> Coroutine[Any, Any, ScanResult]:
            return scan_beside(radio, free, "", question.seconds, classic=not radio_in_use)

        result = rig.run_beside(search) if rig else asyncio.run(search(Radio()))
        result.faults += [_NO_CLASSIC] * radio_in_use
        return result
