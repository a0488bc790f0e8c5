"""The `[cues]` and `[messages]` tables of the config."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

Pin = Annotated[int, Meta(ge=0, le=53)]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]


class CueSettings(Struct, frozen=True, forbid_unknown_fields=True):
    mute: bool = False
    voice: bool = True
    buzzer_pin: Pin | None = None
    led_pin: Pin | None = None
    button_pin: Pin | None = None

    def __post_init__(self) -> None:
        pins = [pin for pin in (self.buzzer_pin, self.led_pin, self.button_pin) if pin is not None]
        if len(set(pins)) < len(pins):
            raise ValueError("two of buzzer_pin, led_pin and button_pin are the same pin")


class MessageRule(Struct, frozen=True, forbid_unknown_fields=True):
    longest_wait_s: Seconds = 120.0
    longest_low_priority_wait_s: Seconds = 600.0
    unknown_wait_s: Seconds = 20.0
    gap_s: Seconds = 5.0
