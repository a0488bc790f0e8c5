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
    """With `true`, the rig starts with its cues muted. Messages are still spoken."""
    voice: bool = True
    """With `false`, the rig does not speak."""
    buzzer_pin: Pin | None = None
    """The pin of an active buzzer, whose other lead goes to ground."""
    led_pin: Pin | None = None
    """The pin of an LED, which goes through a resistor to ground."""
    button_pin: Pin | None = None
    """The pin of a button, whose other lead goes to ground."""
    audio_device: str = ""
    """Where the voice plays. `"usb"` is the first USB sound card, which may be plugged in at any time. A
    Bluetooth address names an A2DP earpiece. Any other text is an ALSA device as `aplay -L` lists it, such as
    `"plughw:CARD=Headphones"`. Without this key, the first USB sound card is used, or else ALSA's default. In
    a login session, or with an `/etc/asound.conf`, it is always ALSA's default."""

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
    """The battery HAT. `pisugar3` is the PiSugar 3, which also knows whether a charger is plugged in.
    `max17040` is the gauge of the Geekworm X120x and X728 and of the UPS-Lite. `waveshare_b` and
    `waveshare_c` are Waveshare's UPS HAT (B) and (C), whose charge is estimated roughly from the voltage."""
    i2c_bus: Annotated[int, Meta(ge=0, le=255)] = 1
    """The number of the I2C bus that the HAT is on."""
    shutdown_percent: Annotated[float, Meta(ge=0, le=50)] = 5.0
    """The service powers the Pi off after 30 s at or below this charge without a charger. With 0, it never
    does."""

    def __post_init__(self) -> None:
        if self.hat is not None and self.hat not in HATS:
            raise ValueError(f"hat is {self.hat!r}. Use one of: {', '.join(HATS)}")


class MessageRule(Struct, frozen=True, forbid_unknown_fields=True):
    longest_wait_s: Seconds = 120.0
    """A message of normal priority is spoken after this many seconds, whatever the load."""
    longest_low_priority_wait_s: Seconds = 600.0
    """A message of low priority is spoken after this many seconds, whatever the load."""
    unknown_wait_s: Seconds = 20.0
    """The seconds for which a message waits while the load is unknown."""
    gap_s: Seconds = 5.0
    """The seconds between two messages."""
