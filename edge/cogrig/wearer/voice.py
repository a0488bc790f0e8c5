"""Speech through espeak-ng."""

from __future__ import annotations

import re
import subprocess
import threading
from dataclasses import dataclass, field

_COMMAND = ("espeak-ng", "--stdin", "-b", "1", "-s", "160")
_LONGEST_S = 90.0


def speakable(text: str) -> str:
    """espeak-ng takes control characters as commands, and what stands in double brackets as phonemes."""
    return re.sub(r"[\[\]]", " ", "".join(c if c.isprintable() else " " for c in text))


@dataclass
class Utterance:
    heard: bool | None = None
    """None while it is being spoken."""
    problem: str | None = None
    _cut: threading.Event = field(default_factory=threading.Event)

    def cut(self) -> None:
        self._cut.set()

    def start(self, text: str) -> None:
        threading.Thread(target=self._speak, args=(text,), name="voice").start()

    def _speak(self, text: str) -> None:
        """The text goes in on standard input, so it meets neither a shell nor an option parser."""
        pipe = subprocess.PIPE
        try:
            with subprocess.Popen(_COMMAND, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe) as process:
                self.problem = self._follow(process, speakable(text).encode())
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


def speak(text: str) -> Utterance:
    """Never waits."""
    utterance = Utterance()
    utterance.start(text)
    return utterance
