"""Speech through espeak-ng."""

from __future__ import annotations

import os
import re
import subprocess
import threading
from dataclasses import dataclass, field
from pathlib import Path

from cogrig.core.system import is_bluetooth_address, read_attribute

_COMMAND = ("espeak-ng", "--stdin", "-b", "1", "-s", "160")
_LONGEST_S = 90.0
_DEVICE_IN_USE = threading.Lock()
"""An earpiece serves one program, so an urgent message waits until the speech that it cuts has ended."""


def speakable(text: str) -> str:
    """espeak-ng takes control characters as commands, and what stands in double brackets as phonemes."""
    return re.sub(r"[\[\]]", " ", "".join(c if c.isprintable() else " " for c in text))


def _usb_card(root: Path) -> str | None:
    """A microphone or a webcam is a USB card too, but has no playback."""
    for card in sorted(root.glob("proc/asound/card[0-9]*")):
        if (card / "usbid").exists() and any(card.glob("pcm*p")):
            return f"plughw:CARD={read_attribute(card / 'id')}"
    return None


def output_device(setting: str, root: Path = Path("/")) -> str | None:
    """ALSA's name for an `audio_device`: empty for the default, and None for a USB card that is absent."""
    if is_bluetooth_address(setting):
        return f"bluealsa:DEV={setting.upper()},PROFILE=a2dp"
    if setting.lower() == "usb":
        return _usb_card(root)
    # Where nobody has chosen a default, it is a Pi's HDMI or its jack, even with a USB earpiece plugged in.
    is_chosen = os.environ.keys() & {"XDG_RUNTIME_DIR", "PULSE_SERVER"} or (root / "etc/asound.conf").exists()
    return setting if setting or is_chosen else _usb_card(root) or ""


@dataclass
class Utterance:
    heard: bool | None = None
    """None while it is being spoken."""
    problem: str | None = None
    _cut: threading.Event = field(default_factory=threading.Event)

    def cut(self) -> None:
        self._cut.set()

    def say(self, text: str, device: str | None) -> None:
        """The text goes in on standard input, so it meets neither a shell nor an option parser."""
        pipe, command = subprocess.PIPE, [*_COMMAND, *(["-d", device] if device else [])]
        try:
            if device is None:
                self.problem = "no USB sound card is plugged in"
            else:
                with (
                    _DEVICE_IN_USE,
                    subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe) as process,
                ):
                    # Without the zero, espeak-ng 1.51 can read on past the text, and speak its own memory.
                    self.problem = self._follow(process, speakable(text).encode() + b"\0")
        except OSError as error:
            self.problem = f"espeak-ng does not start ({error.strerror})"
        self.heard = self.problem is None

    def _follow(self, process: subprocess.Popen[bytes], text: bytes) -> str | None:
        for step in range(round(_LONGEST_S * 20)):
            try:
                _, complaints = process.communicate(None if step else text, timeout=0.05)
            except subprocess.TimeoutExpired:
                if self._cut.is_set():
                    break
                continue
            # It exits 0 even when there is no sound card.
            failed = process.returncode or re.search(b"(?m)^error:", complaints)
            return "espeak-ng finds no audio output" if failed else None
        process.kill()
        return "it was cut short"


def speak(text: str, audio_device: str = "") -> Utterance:
    """Never waits. The device is looked up each time, so an earpiece may be plugged in later."""
    utterance = Utterance()
    threading.Thread(target=lambda: utterance.say(text, output_device(audio_device)), name="voice").start()
    return utterance
