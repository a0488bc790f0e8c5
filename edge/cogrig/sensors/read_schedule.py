"""Decides when the sensors' thread reads. It is told the time.

Waking for a packet costs far more than decoding it. So packets wait in the kernel, and the thread wakes
about once a tick, when the last one that the tick needs should have come. A packet that has waited seems late
to the clock fit, which goes by the promptest ones. So in some ticks the thread probes: it watches for them.
"""

from __future__ import annotations

from collections.abc import Sequence

from cogrig.core.signals import TICKS_PER_SECOND, whole_ticks
from cogrig.sensors.timeline import Timeline

LONGEST_PAUSE_S = 0.15
_IDLE_PAUSE_S = 0.02
_LONG_PACKET_S, _LONG_WHILE_SETTLING_S = 0.07, 0.04
"""Longer packets are too few for some of each second's to be prompt by chance, so each is watched for."""
_EARLY_S, _LOOK_AGAIN_S = 0.003, 0.004
_MOST_MARGIN_S, _MARGIN_UP_S, _MARGIN_DOWN_S = 0.02, 0.0012, 0.0003
"""The margin settles where about one tick in five needs a second look."""
_PROBE_S, _SETTLING_S = 0.95, 60.0
"""It watches for a packet of each stream once a second, and in every tick while a clock fit is this young."""
_STALL_SHARE, _CONNECTING_SHARE = 0.25, 0.05
"""The pause, as a share of the time for which a packet has been overdue, or a sensor has been connecting."""


class ReadSchedule:
    def __init__(self) -> None:
        self._tick = 0
        self._margin = self._read_at = self._overdue_at = self._probed_at = 0.0
        self._probes = self._missed = False

    def pause(self, now: float, streams: Sequence[Timeline], connected_at: float) -> float:
        """How long to leave packets waiting. After that, the next one is read as soon as it comes.

        Readings wait for `streams`. `connected_at` is when a sensor last took a step towards streaming.
        """
        longest = min((now - connected_at) * _CONNECTING_SHARE, LONGEST_PAUSE_S)
        if not streams:
            return min(_IDLE_PAUSE_S, longest)
        tick = whole_ticks(min([each.covered or 0.0 for each in streams])) + 1
        if tick != self._tick:
            self._plan(now, tick, streams)
        elif now >= self._read_at and not self._probes:
            # The rest of a burst of packets follows within milliseconds.
            self._missed, self._read_at = True, now + _LOOK_AGAIN_S
        pause = max(self._read_at - now, (now - self._overdue_at) * _STALL_SHARE, 0.0)
        for each in streams:
            if each.packet_s > (_LONG_PACKET_S if now - each.began > _SETTLING_S else _LONG_WHILE_SETTLING_S):
                next_at = each.arrival_of(0.0) - _EARLY_S
                pause = min(pause, max(next_at - now, (now - next_at - _LONG_PACKET_S) * _STALL_SHARE, 0.0))
        return min(pause, longest)

    def _plan(self, now: float, tick: int, streams: Sequence[Timeline]) -> None:
        if not self._probes:
            step = _MARGIN_UP_S if self._missed else -_MARGIN_DOWN_S
            self._margin = min(max(self._margin + step, 0.0), _MOST_MARGIN_S)
        due = tick / TICKS_PER_SECOND
        expected = max(due, *[each.arrival_of(due) for each in streams if (each.covered or 0.0) < due])
        self._tick, self._missed, self._overdue_at = tick, False, expected + 2 * _MOST_MARGIN_S
        self._read_at = expected + self._margin
        self._probes = now - self._probed_at >= _PROBE_S or any(
            now - each.began < _SETTLING_S for each in streams
        )
        if self._probes:
            short = [each.packet_s for each in streams if each.packet_s <= _LONG_PACKET_S]
            self._probed_at, self._read_at = now, expected - max(short, default=0.0) - _EARLY_S
