"""The buzzer, the LED and the button, through gpiozero. Whatever is missing is left out."""

from __future__ import annotations

import importlib
import logging
import time
import warnings
from typing import Any

from cogrig.wearer.button import Gestures
from cogrig.wearer.cues import Light
from cogrig.wearer.settings import CueSettings

log = logging.getLogger(__name__)

_SHORT, _LONG = 0.1, 0.6
BEEPS = {
    "ready": (1, _LONG),
    "break": (2, _LONG),
    "due": (3, _LONG),
    "baseline": (2, _SHORT),
    "moving": (2, _SHORT),
    "electrode": (3, _SHORT),
    "sensor": (3, _SHORT),
    "feedback": (4, _SHORT),
    "battery": (5, _SHORT),
}
"""How many and how long. Anything else is one short beep."""
_BLINKS = {"waiting": 1.0, "attention": 0.15}


def _open(kind: str, pin: int | None, **options: object) -> Any:
    if pin is None:
        return None
    try:
        # gpiozero warns of each pin library that it tries in vain.
        with warnings.catch_warnings(action="ignore"):
            return getattr(importlib.import_module("gpiozero"), kind)(pin, **options)
    except Exception as error:  # noqa: BLE001 (each pin library has errors of its own)
        log.warning("The rig runs without its %s on GPIO %d (%s).", kind.lower(), pin, error)
        return None


class Gpio:
    def __init__(self, settings: CueSettings) -> None:
        self._buzzer, self._led = _open("Buzzer", settings.buzzer_pin), _open("LED", settings.led_pin)
        self._button = _open("Button", settings.button_pin, bounce_time=0.02)
        self._light: Light | None = None
        self.gestures = gestures = Gestures()
        if self._button:
            self._button.when_pressed = lambda: gestures.edge(time.monotonic(), True)
            self._button.when_released = lambda: gestures.edge(time.monotonic(), False)

    @property
    def parts(self) -> list[str]:
        return [name for name in ("buzzer", "led", "button") if getattr(self, f"_{name}")]

    def beep(self, kind: str) -> None:
        if self._buzzer:
            count, seconds = BEEPS.get(kind, (1, _SHORT))
            self._buzzer.beep(seconds, _SHORT * 1.5, count)

    def show(self, light: Light) -> None:
        if self._led and light != self._light:
            if light in _BLINKS:
                self._led.blink(_BLINKS[light], _BLINKS[light])
            else:
                self._led.on()
        self._light = light

    def close(self) -> None:
        for part in filter(None, (self._buzzer, self._led, self._button)):
            part.close()
