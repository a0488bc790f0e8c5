"""The `[cues]`, `[messages]` and `[power]` tables of the config."""

from __future__ import annotations

import re
from typing import Annotated

from msgspec import Meta, Struct

from cogrig.core.system import is_bluetooth_address
from cogrig.wearer.battery import HATS

Pin = Annotated[int, Meta(ge=0, le=53)]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]


class CueSettings(Struct, frozen=True, forbid_unknown_fields=True):
    mute: bool = False
    voice: bool = True
    buzzer_pin: Pin | None = None
    led_pin: Pin | None = None
    button_pin: Pin | None = None
    audio_device: str = ""

    def __post_init__(self) -> None:
        pins = [pin for pin in (self.buzzer_pin, self.led_pin, self.button_pin) if pin is not None]
        if len(set(pins)) < len(pins):
            raise ValueError("two of buzzer_pin, led_pin and button_pin are the same pin")
        # ALSA's `file` and `tee` devices write files, and run commands.
        if not re.fullmatch(r"(?!.*\b(file|tee)\b)(\w[\w:=,.-]{0,99})?", self.audio_device, re.ASCII):
            raise ValueError(
                f'audio_device is {self.audio_device!r}. Use "usb", a Bluetooth address, '
                'or an ALSA name such as "plughw:CARD=Headphones"'
            )

    @property
    def earpiece(self) -> str:
        """The address of a Bluetooth one, or empty."""
        return self.audio_device.upper() if is_bluetooth_address(self.audio_device) else ""


class PowerSettings(Struct, frozen=True, forbid_unknown_fields=True):
    hat: str | None = None
    i2c_bus: Annotated[int, Meta(ge=0, le=255)] = 1
    shutdown_percent: Annotated[float, Meta(ge=0, le=50)] = 5.0

    def __post_init__(self) -> None:
        if self.hat is not None and self.hat not in HATS:
            raise ValueError(f"hat is {self.hat!r}. Use one of: {', '.join(HATS)}")


class MessageRule(Struct, frozen=True, forbid_unknown_fields=True):
    longest_wait_s: Seconds = 120.0
    longest_low_priority_wait_s: Seconds = 600.0
    unknown_wait_s: Seconds = 20.0
    gap_s: Seconds = 5.0
