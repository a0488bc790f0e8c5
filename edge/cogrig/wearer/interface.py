"""Gives the cues and the messages their turns at the one voice, and answers the button."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cogrig.core.errors import CogrigError, Refused
from cogrig.core.events import Marker, Priority
from cogrig.core.readings import Alert, Reading, State, Workload
from cogrig.wearer.button import Gesture
from cogrig.wearer.cues import Cue, CuePolicy
from cogrig.wearer.feedback import WearerAlerts
from cogrig.wearer.gpio import Gpio
from cogrig.wearer.mailbox import Mailbox
from cogrig.wearer.scheduler import MessageScheduler, WearerMessage
from cogrig.wearer.settings import CueSettings, MessageRule
from cogrig.wearer.voice import Utterance, speak

log = logging.getLogger(__name__)

ANSWER_S = 20.0
"""For this long after a cue or a message, a press acknowledges it."""
_NO_BASELINE_S = 2.0


class InterfaceSettings(NamedTuple):
    cues: CueSettings
    messages: MessageRule
    is_worn: bool
    """If not, nobody depends on the voice, and a message that is only printed counts as delivered."""
    kept_baseline: bool
    has_sensors: bool = True


class WearerInterface:
    """`step` runs on the engine's thread and never waits. The other methods may run on any."""

    def __init__(
        self, setting: InterfaceSettings, mailbox: Mailbox, retake_baseline: Callable[[], None]
    ) -> None:
        self._setting, self._mailbox, self._retake = setting, mailbox, retake_baseline
        self._cue_policy, self._panel = CuePolicy(setting.kept_baseline), Gpio(setting.cues)
        self._scheduler = MessageScheduler(setting.messages, mailbox.recalled(0.0))
        self._recalled = list(self._scheduler.waiting)
        self._lock, self._saving = threading.Lock(), threading.Lock()
        self._t, self._muted = 0.0, setting.cues.mute
        self._workload_at = -math.inf
        self._utterance: Utterance | None = None
        self._voice_problem = None if setting.cues.voice else "it is switched off"
        self._awaiting: tuple[float, WearerMessage | Cue] | None = None
        self._out: list[Reading] = []
        self._alerts, self._is_handed_over = WearerAlerts(), False
        if mailbox.is_of_another:
            self.drop_all("other_wearer")

    def status(self) -> dict[str, object]:
        parts = ["voice"] * (self._voice_problem is None) + self._panel.parts
        return {"muted": self._muted, "parts": parts, "waiting": len(self._scheduler.waiting)}

    def accept(self, sender: str, name: str, text: str, priority: Priority, expires_s: float) -> None:
        """It is on disk when this returns, unless the disk fails. One that already waits is not added."""
        with self._saving:
            with self._lock:
                message, waiting = (
                    WearerMessage(name, sender, text, priority, self._t, self._t + expires_s),
                    self._scheduler.waiting,
                )
                if any((each.sender, each.id) == (sender, name) for each in waiting):
                    return
                if not self._scheduler.add(self._t, message):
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
            for message in list(self._scheduler.waiting):
                self._scheduler.remove(self._t, message, "expired", reason)

    def hand_over(self, keep_messages: bool) -> None:
        """Say nothing more in this run, and clear the alerts about its wearer."""
        if not keep_messages:
            self.drop_all("other_wearer")
        with self._lock:
            self._is_handed_over = True
            if self._utterance:
                self._utterance.cut()
            self._utterance = None

    def maintain(self) -> None:
        """Store the queue. A clock that has since been set may show that a recalled message is too old."""
        if self._recalled:
            timed = self._mailbox.recalled(self._t)
            with self._lock:
                scheduler = self._scheduler
                for message, now in zip(self._recalled, timed, strict=True):
                    if (
                        now.expires <= self._t
                        and message in scheduler.waiting
                        and message is not scheduler.speaking
                    ):
                        scheduler.remove(self._t, message, "expired", None)
                if not any(message in scheduler.waiting for message in self._recalled):
                    self._recalled = []
        with self._saving:
            self._save()

    def step(self, t: float, readings: Sequence[Reading]) -> list[Reading]:
        """Take a tick's readings, and give cues, markers and receipts."""
        with self._lock:
            self._t = t
            for reading in readings:
                self._take(reading)
            if t >= _NO_BASELINE_S and self._setting.has_sensors:
                self._cue_policy.announce_ready(t)
            if self._utterance and self._utterance.heard is not None:
                self._finish(self._utterance)
            if gesture := self._panel.gestures.poll(now := time.monotonic()):
                self._answer(gesture[0], max(round(t - (now - gesture[1]), 1), 0.0))
            if self._is_handed_over:
                self._out += self._alerts.clear(t, "handover")
            else:
                self._take_turn()
            self._panel.show(self._cue_policy.light)
            out, self._out = [*self._out, *self._scheduler.receipts], []
            self._scheduler.receipts.clear()
        return out

    def _take(self, reading: Reading) -> None:
        if isinstance(reading, Alert):
            self._alerts.take(reading)
        if not isinstance(reading, State):
            self._cue_policy.take(reading)
            return
        if isinstance(reading, Workload):
            self._workload_at = reading.t
        # Another method's score serves only where `workload` does not run.
        if isinstance(reading, Workload) or reading.t - self._workload_at > 2:
            self._scheduler.load(reading.t, reading.score)

    def _take_turn(self) -> None:
        if message := self._scheduler.next(self._t, is_quiet=self._utterance is None):
            lead = "Urgent" if message.priority == "urgent" else "Message"
            self._say(Cue(self._t, "message", f"{lead}: {message.text}"))
        elif self._utterance is None and not self._muted and (cue := self._cue_policy.next(self._t)):
            self._say(cue)
            # A message's sender waits for the press, so that has the first claim on it.
            has_claim = (
                self._awaiting
                and isinstance(self._awaiting[1], WearerMessage)
                and self._t <= self._awaiting[0]
            )
            if cue.kind not in ("ready", "baseline", "moving") and not has_claim:
                self._awaiting = self._t + ANSWER_S, cue

    def _say(self, cue: Cue) -> None:
        if self._utterance:
            self._utterance.cut()
        self._out.append(cue)
        self._panel.beep(cue.kind)
        self._utterance = (
            speak(cue.text, self._setting.cues.audio_device)
            if self._setting.cues.voice
            else Utterance(False, self._voice_problem)
        )

    def _finish(self, utterance: Utterance) -> None:
        self._utterance = None
        if utterance.problem and not self._voice_problem and self._setting.is_worn:
            log.warning("The rig has no voice: %s.", utterance.problem)
        self._voice_problem = utterance.problem
        if message := self._scheduler.speaking:
            delivered = utterance.heard or not self._setting.is_worn
            self._scheduler.spoken(self._t, message, delivered, None if utterance.heard else "printed")
            if delivered:
                self._awaiting = self._t + ANSWER_S, message

    def _confirm(self, text: str, kind: str = "button") -> None:
        """It never cuts into a message."""
        if self._scheduler.speaking is None:
            self._say(Cue(self._t, kind, text))
        elif kind == "feedback":
            self._panel.beep(kind)

    def _answer(self, gesture: Gesture, began: float) -> None:
        awaited = self._awaiting[1] if self._awaiting and began <= self._awaiting[0] else None
        if gesture == "press" and (message := self._scheduler.speaking):
            if self._utterance:
                self._utterance.cut()
            self._utterance, awaited = None, message
            self._scheduler.spoken(self._t, message, True)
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
            if isinstance(awaited, WearerMessage):
                self._scheduler.tell(self._t, awaited, "acknowledged")
            else:
                self._cue_policy.acknowledge(awaited.kind)
                self._out.append(Marker(began, f"acknowledged {awaited.kind}"))
        else:
            self._out.append(Marker(began, "button"))
            if gesture == "double" and (feedback := self._alerts.call_wrong(began)):
                self._out.append(feedback)
                self._cue_policy.dismiss(feedback.kind)
                self._confirm("Noted. The alert was wrong.", "feedback")
            else:
                self._confirm("Marked.")

    def close(self) -> None:
        if self._utterance:
            self._utterance.cut()
        self._panel.close()
