"""How the stand-in board behaves, as the test put it in `bench.json`."""

import json
import time

import host

with open("bench.json") as _file:
    _given = json.load(_file)
BOARD, SAMPLES, MTU = _given["board"], _given["samples"], _given["mtu"]
STALLS = dict(_given["stalls"])
"""By sample number: how many samples the main loop sleeps through."""
REFUSED = _given["refused"]
"""The notifications for which the radio has no room."""
LEAVES_AFTER = _given["leaves_after"]
"""The notification after which the central goes. The next one keeps the least MTU."""
JAM = _given["jam"]
"""From and to which sample number the radio sends nothing, and queues as a Pico W does."""
HARD_TIMER = _given["hard_timer"] and BOARD == "pico"
BUSY = dict(_given["busy"])
"""By sample number: for how many samples Python runs no scheduled callback."""
_began = time.ticks_ms()


def pace(fired, rate):
    """Wait, and say how many samples have come due."""
    if not _given["real_time"]:
        return 5
    host.wait(10)
    return time.ticks_diff(time.ticks_ms(), _began) * rate // 1000 - fired
