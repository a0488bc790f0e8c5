"""Gives the guide and the scheduler their turns at the one voice, and answers the button."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cogrig.errors import CogrigError, Refused
from cogrig.events import Marker, Priority
from cogrig.readings import Reading, State, Workload
from cogrig.wearer.button import Gesture
from cogrig.wearer.guide import Cue, Guide
from cogrig.wearer.mailbox import Mailbox
from cogrig.wearer.panel import Panel
from cogrig.wearer.scheduler import Letter, Scheduler
from cogrig.wearer.settings import CueSettings, MessageRule
from cogrig.wearer.voice import Utterance, speak

log = logging.getLogger(__name__)

ANSWER_S = 20.0
"""For this long after a cue or a message, a press acknowledges it."""
_NO_BASELINE_S = 2.0


class Setting(NamedTuple):
    cues: CueSettings
    messages: MessageRule
    is_worn: bool
    """If not, nobody depends on the voice, and a message that is only printed counts as delivered."""
    kept_baseline: bool


class Companion:
    """`step` runs on the engine's thread and never waits. The other methods may run on any."""

    def __init__(self, setting: Setting, mailbox: Mailbox, retake_baseline: Callable[[], None]) -> None:
        self._setting, self._mailbox, self._retake = setting, mailbox, retake_baseline
        self._guide, self._panel = Guide(setting.kept_baseline), Panel(setting.cues)
        self._scheduler = Scheduler(setting.messages, mailbox.recalled(0.0))
        self._recalled = list(self._scheduler.waiting)
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._t, self._muted = 0.0, setting.cues.mute
        self._workload_at = -math.inf
        self._utterance: Utterance | None = None
        self._voice_trouble = None if setting.cues.voice else "it is switched off"
        self._awaiting: tuple[float, Letter | Cue] | None = None
        self._out: list[Reading] = []
        if mailbox.is_of_another:
            self.drop_all("other_wearer")

    def status(self) -> dict[str, object]:
        parts = ["voice"] * (self._voice_trouble is None) + self._panel.parts
        return {"muted": self._muted, "parts": parts, "waiting": len(self._scheduler.waiting)}

    def accept(self, sender: str, name: str, text: str, priority: Priority, expires_s: float) -> None:
        """It is on disk when this returns, unless the disk fails. One that already waits is not added."""
        with self._saving:
            with self._lock:
                letter, waiting = (
                    Letter(name, sender, text, priority, self._t, self._t + expires_s),
                    self._scheduler.waiting,
                )
                if any((each.sender, each.id) == (sender, name) for each in waiting):
                    return
                if not self._scheduler.add(self._t, letter):
                    raise Refused("queue_full", "Too many messages wait for the wearer. Send it later.")
            try:
                self._save()
            except (CogrigError, OSError) as error:
                log.warning("%s", error)

    def _save(self) -> None:
        with self._lock:
            t, waiting = self._t, list(self._scheduler.waiting)
        self._mailbox.keep(t, waiting)

    def drop_all(self, reason: str) -> None:
        with self._lock:
            for letter in list(self._scheduler.waiting):
                self._scheduler.remove(self._t, letter, "expired", reason)

    def tend(self) -> None:
        """Store the queue. A clock that has since been set may show that a recalled message is too old."""
        if self._recalled:
            timed = self._mailbox.recalled(self._t)
            with self._lock:
                scheduler = self._scheduler
                for letter, now in zip(self._recalled, timed, strict=True):
                    if (
                        now.expires <= self._t
                        and letter in scheduler.waiting
                        and letter is not scheduler.speaking
                    ):
                        scheduler.remove(self._t, letter, "expired", None)
                if not any(letter in scheduler.waiting for letter in self._recalled):
                    self._recalled = []
        with self._saving:
            self._save()

    def step(self, t: float, readings: Sequence[Reading]) -> list[Reading]:
        """Take a tick's readings, and give cues, markers and receipts."""
        with self._lock:
            self._t = t
            for reading in readings:
                self._take(reading)
            if t >= _NO_BASELINE_S:
                self._guide.announce_ready(t)
            if self._utterance and self._utterance.heard is not None:
                self._finish(self._utterance)
            if gesture := self._panel.gestures.poll(now := time.monotonic()):
                self._answer(gesture[0], max(round(t - (now - gesture[1]), 1), 0.0))
            self._take_turn()
            self._panel.show(self._guide.light)
            out, self._out = [*self._out, *self._scheduler.receipts], []
            self._scheduler.receipts.clear()
        return out

    def _take(self, reading: Reading) -> None:
        if not isinstance(reading, State):
            self._guide.take(reading)
            return
        if isinstance(reading, Workload):
            self._workload_at = reading.t
        # Another method's score serves only where `workload` does not run.
        if isinstance(reading, Workload) or reading.t - self._workload_at > 2:
            self._scheduler.load(reading.t, reading.score)

    def _take_turn(self) -> None:
        if letter := self._scheduler.next(self._t, is_quiet=self._utterance is None):
            lead = "Urgent" if letter.priority == "urgent" else "Message"
            self._say(Cue(self._t, "message", f"{lead}: {letter.text}"))
        elif self._utterance is None and not self._muted and (cue := self._guide.next(self._t)):
            self._say(cue)
            # A message's sender waits for the press, so that has the first claim on it.
            has_claim = (
                self._awaiting and isinstance(self._awaiting[1], Letter) and self._t <= self._awaiting[0]
            )
            if cue.kind not in ("ready", "baseline", "moving") and not has_claim:
                self._awaiting = self._t + ANSWER_S, cue

    def _say(self, cue: Cue) -> None:
        if self._utterance:
            self._utterance.cut()
        self._out.append(cue)
        self._panel.beep(cue.kind)
        self._utterance = (
            speak(cue.text) if self._setting.cues.voice else Utterance(False, self._voice_trouble)
        )

    def _finish(self, utterance: Utterance) -> None:
        self._utterance = None
        if utterance.trouble and not self._voice_trouble and self._setting.is_worn:
            log.warning("The rig has no voice: %s.", utterance.trouble)
        self._voice_trouble = utterance.trouble
        if letter := self._scheduler.speaking:
            delivered = utterance.heard or not self._setting.is_worn
            self._scheduler.spoken(self._t, letter, delivered, None if utterance.heard else "printed")
            if delivered:
                self._awaiting = self._t + ANSWER_S, letter

    def _confirm(self, text: str) -> None:
        """It never cuts into a message."""
        if self._scheduler.speaking is None:
            self._say(Cue(self._t, "button", text))

    def _answer(self, gesture: Gesture, began: float) -> None:
        awaited = self._awaiting[1] if self._awaiting and began <= self._awaiting[0] else None
        if gesture == "press" and (letter := self._scheduler.speaking):
            if self._utterance:
                self._utterance.cut()
            self._utterance, awaited = None, letter
            self._scheduler.spoken(self._t, letter, True)
        if gesture == "hold":
            self._retake()
            self._out.append(Marker(began, "baseline retaken"))
            self._panel.beep("button")
        elif gesture == "triple":
            self._muted = not self._muted
            self._confirm("Cues off." if self._muted else "Cues on.")
        elif gesture == "press" and awaited:
            self._awaiting = None
            self._panel.beep("button")
            if isinstance(awaited, Letter):
                self._scheduler.tell(self._t, awaited, "acknowledged")
            else:
                self._guide.acknowledge(awaited.kind)
                self._out.append(Marker(began, f"acknowledged {awaited.kind}"))
        else:
            self._out.append(Marker(began, "button"))
            self._confirm("Marked.")

    def close(self) -> None:
        if self._utterance:
            self._utterance.cut()
        self._panel.close()
