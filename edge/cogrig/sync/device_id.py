"""Tells the copies of one card apart, which share all that is stored on it."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from cogrig.sync.outbox import Outbox

_SYS = Path("/sys")


def _hardware() -> bytes:
    """A Pi's serial number, or else the address of the first network adapter."""
    adapters = sorted(each.parent / "address" for each in _SYS.glob("class/net/*/device"))
    for path in (_SYS / "firmware/devicetree/base/serial-number", *adapters):
        with suppress(OSError):
            return path.read_bytes()
    return b""


def device_id(outbox: Outbox) -> str:
    """The same at each start, so that a new connection replaces the one that a power cut left open.

    It differs on another board or in another folder, so that copies do not throw each other off the broker.
    """
    parts = (outbox.id.encode(), _hardware(), os.fsencode(outbox.path.resolve()))
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
