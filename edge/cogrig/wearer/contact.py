"""Turns the channels' conditions into the `poor_signal` alert."""

from __future__ import annotations

from collections import Counter, deque

from cogrig.core.readings import Alert, Quality

_WINDOW_S = 10
_BAD_FROM, _GOOD_UP_TO = 8, 2
"""Faulty seconds in the window. A blink, a clench or a stumble stays far below the first."""
_LOST = frozenset({"flat", "railed", "gap", "artefact", "no_beat", "not_body"})


class PoorSignal:
    def __init__(self) -> None:
        self._recent: deque[dict[str, str]] = deque(maxlen=_WINDOW_S)
        self._bad: dict[str, str] = {}

    def update(self, quality: Quality) -> Alert | None:
        """It is raised again when another channel goes bad, or one dead electrode would hide the next."""
        # Hum on a few channels is a loose electrode. On most, it is the room, and the filters deal with it.
        humming = sum(condition == "mains" for condition in quality.channels.values())
        faults = _LOST | {"mains"} if 3 * humming <= len(quality.channels) else _LOST
        self._recent.append({name: each for name, each in quality.channels.items() if each in faults})
        if len(self._recent) < _WINDOW_S or not (self._bad or self._recent[-1]):
            return None
        seconds = Counter(name for second in self._recent for name in second)
        latest = {name: fault for second in self._recent for name, fault in second.items()}
        before = self._bad
        self._bad = bad = {
            name: latest[name]
            for name, count in seconds.items()
            if count >= _BAD_FROM or (name in before and count > _GOOD_UP_TO)
        }
        if bad.keys() - before.keys():
            detail = ", ".join(f"{name} is {fault}" for name, fault in list(bad.items())[:4])
            reason = Counter(bad.values()).most_common(1)[0][0]
            more = f", and {len(bad) - 4} more" * (len(bad) > 4)
            return Alert(quality.t, "poor_signal", True, reason, channels=bad, detail=f"{detail}{more}.")
        return Alert(quality.t, "poor_signal", False, "recovered") if before and not bad else None
