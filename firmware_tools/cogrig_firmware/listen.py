"""Shows what a pod says of itself, and its own readings."""

from __future__ import annotations

import asyncio
import json
import threading
from collections.abc import Callable
from contextlib import suppress

from cogrig.core.errors import CogrigError
from cogrig.sensors.devices.pod import DESCRIPTION, READING, Packet, Packets, Pod
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.supervisor import streaming

_POLL_S = 0.2
_TYPES = {DESCRIPTION: "pod", READING: "workload"}


def _line(packet: Packet) -> str | None:
    with suppress(ValueError, TypeError, RecursionError):
        fields = {"type": _TYPES[packet.kind], "sample": packet.counter}
        return json.dumps(fields | json.loads(packet.payload) | fields, allow_nan=False)
    return None


async def _listen(pod: Pod, stop: threading.Event, show: Callable[[str], None]) -> None:
    link, packets, described, clock = pod.link(Radio()), Packets(), b"", asyncio.get_running_loop().time
    async with streaming(pod, link):
        heard = clock()
        while not stop.is_set():
            if clock() - heard > pod.first_samples_s:
                raise CogrigError(f"No pod is sending at {pod.port or pod.address}. {pod.when_silent}")
            try:
                arrival = await asyncio.wait_for(link.receive(), _POLL_S)
            except TimeoutError:
                continue
            for packet in packets.feed(arrival.data):
                heard = clock()
                if packet.kind in _TYPES and packet.payload != described and (line := _line(packet)):
                    described = packet.payload if packet.kind == DESCRIPTION else described
                    show(line)


def listen(port: str, address: str, stop: threading.Event, show: Callable[[str], None]) -> None:
    """The description is shown once, and again if it changes."""
    try:
        # Only its link is used, so the sites do not matter.
        pod = Pod(port=port, address=address, sites=("EDA",))
    except ValueError:
        raise CogrigError("Say where the pod is: pass either --port PATH or --address NAME.") from None
    asyncio.run(_listen(pod, stop, show))
