"""Muse 2016, 2 and S, and the Muse S Athena, which is told apart by its characteristics.

Mind Monitor's files have about 0.403 uV a count, in place of the 0.488 here. The pulse of a Muse 2 was
checked against BrainFlow's decoder. A real Athena capture confirmed only the layout and the rate of its
pulse, since cogrig finds no beat in it. A strap's ECG or intervals are used in place of the pulse whenever
they are good.
"""

from __future__ import annotations

import asyncio
import re
from typing import ClassVar

import numpy as np

from cogrig.core.signals import Floats, Kind, Stream
from cogrig.sensors.decoding import AXES, GYRO_AXES, Battery, Counter, Event, Samples, table
from cogrig.sensors.device import BleDevice
from cogrig.sensors.devices.muse_athena import DEGREES_PER_COUNT, G_PER_COUNT, AthenaDecoder
from cogrig.sensors.links.ble import Gatt, standard
from cogrig.sensors.links.link import LinkError


def _uuid(number: int) -> str:
    return f"273e{number:04x}-4c4d-454d-96be-f03bac821358"


SERVICE = standard(0xFE8D)
CONTROL, GYRO, ACCELEROMETER, TELEMETRY = map(_uuid, (0x01, 0x09, 0x0A, 0x0B))
ELECTRODES = tuple(map(_uuid, (3, 4, 5, 6)))
PULSE = _uuid(0x10)
"""Of the three light channels, the one that is lit on every model: infrared on a Muse 2, green on an S."""
ATHENA = tuple(map(_uuid, (0x13, 0x14)))
_SITES = ("TP9", "AF7", "AF8", "TP10")
_UV_PER_COUNT = 0.48828125
_UV_PER_BIT: Floats = np.array([_UV_PER_COUNT * 2**bit for bit in reversed(range(12))])
_BLOCK, _MODULUS = 12, 2**16
_MOTION: dict[str, tuple[Kind, float]] = {
    ACCELEROMETER: ("acceleration", G_PER_COUNT),
    GYRO: ("gyro", DEGREES_PER_COUNT),
}
_ATHENA_PAUSE_S = 0.2


class _Blocks:
    """Joins the electrodes' notifications, which share a counter and come in any order."""

    def __init__(self) -> None:
        self._newest: int | None = None
        self._sent = -_MODULUS
        self._open: dict[int, list[bytes]] = {}

    def add(self, count: int, row: int, data: bytes) -> list[Event]:
        newest = count if self._newest is None else self._newest
        number = newest + (count - newest + 8) % _MODULUS - 8
        self._newest = max(newest, number)
        if number <= self._sent:
            return []
        rows = self._open.setdefault(number, [b""] * len(_SITES))
        rows[row] = data
        # Each electrode's come in order, so a whole block means that earlier ones will stay as they are.
        last = number if all(rows) else self._newest - 3
        if min(self._open) > last:
            return []
        ready = sorted([each for each in self._open if each <= last])
        self._sent = ready[-1]
        return [
            Samples("eeg", each * _BLOCK, _eeg_uv(self._open.pop(each)), _MODULUS * _BLOCK) for each in ready
        ]


def _eeg_uv(rows: list[bytes]) -> Floats:
    """Each electrode's 12-bit samples as (electrodes, samples). One whose notification was lost is NaN."""
    bits = np.unpackbits(np.frombuffer(b"".join([row or bytes(18) for row in rows]), np.uint8))
    uv: Floats = bits.reshape(len(rows), _BLOCK, 12).astype(np.float64) @ _UV_PER_BIT - 2048 * _UV_PER_COUNT
    if not all(rows):
        uv[[not row for row in rows]] = np.nan
    return uv


class MuseDecoder:
    def __init__(self, pulse: bool) -> None:
        self._blocks, self._athena, self._pulse = _Blocks(), AthenaDecoder(pulse), pulse
        self._counters = {characteristic: Counter(_MODULUS) for characteristic in (*_MOTION, PULSE)}
        self._reply = b""
        self._states_battery = False

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        if characteristic == CONTROL:
            return self._control(data)
        if characteristic in ATHENA:
            events = self._athena.feed(data)
            return [each for each in events if not (self._states_battery and isinstance(each, Battery))]
        if len(data) != 20:
            return []
        count, body = int.from_bytes(data[:2]), data[2:]
        if characteristic in ELECTRODES:
            return self._blocks.add(count, ELECTRODES.index(characteristic), body)
        if characteristic in _MOTION:
            kind, scale = _MOTION[characteristic]
            index = 3 * self._counters[characteristic](count)
            return [
                Samples(kind, index, np.ndarray((3, 3), ">i2", body, strides=(2, 6)) * scale, 3 * _MODULUS)
            ]
        if characteristic == PULSE and self._pulse:
            # More blood returns less light.
            wave = -(np.array([[2**16, 2**8, 1]]) @ table(body, "u1", 3))
            return [Samples("pulse", 6 * self._counters[PULSE](count), wave, 6 * _MODULUS)]
        return [Battery(min(int.from_bytes(body[:2]) / 512, 100))] if characteristic == TELEMETRY else []

    def _control(self, data: bytes) -> list[Event]:
        """The status reply gives the battery in percent, whereas the scale of Athena's own is disputed."""
        *replies, rest = (self._reply + (data[1 : 1 + data[0]] if data else b"")).split(b"}")
        self._reply = rest[-1000:]
        levels = re.findall(rb'"bp":\s*(\d{1,3}(?:\.\d+)?)', b" ".join(replies))
        self._states_battery |= bool(levels)
        return [Battery(min(float(level), 100)) for level in levels]


async def _send(link: Gatt, *commands: str, pause: float = 0.0) -> None:
    for command in commands:
        await link.write(CONTROL, bytes([len(command) + 1]) + command.encode() + b"\n")
        await asyncio.sleep(pause)


class Muse(BleDevice, frozen=True, kw_only=True, tag="muse"):
    """A Muse 2016, 2, S or S Athena headband, with EEG, an accelerometer and a gyroscope."""

    pulse: bool = False
    """With `true`, the light sensor on the forehead gives a heart rate. A Muse 2016 has none. Changing this
    key changes the rig's streams, so the rig takes a new baseline."""

    when_silent: ClassVar[str] = "Switch it off and on."

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (
            self.stream("eeg", 256.0, _SITES),
            self.stream("acceleration", 52.0, AXES),
            self.stream("gyro", 52.0, GYRO_AXES),
            *[self.stream("pulse", 64.0, ["PPG"])] * self.pulse,
        )

    def decoder(self) -> MuseDecoder:
        return MuseDecoder(self.pulse)

    async def start(self, link: Gatt) -> None:
        await link.subscribe(CONTROL)
        if link.offers(ATHENA[0]):
            for characteristic in filter(link.offers, ATHENA):
                await link.subscribe(characteristic)
            await _send(link, "v6", "s", "h", "p1035" if self.pulse else "p21", "s", pause=_ATHENA_PAUSE_S)
            await _send(link, "dc001", "dc001", "L1", "s", pause=_ATHENA_PAUSE_S / 4)
            return
        if self.pulse and not link.offers(PULSE):
            raise LinkError("no_answer", "This Muse has no pulse sensor. Remove pulse = true.")
        for characteristic in (*ELECTRODES, *_MOTION, TELEMETRY, *[PULSE] * self.pulse):
            await link.subscribe(characteristic)
        # The first preset lights a Muse 2's sensor, and the second an S's.
        await _send(link, "h", *(("p50", "p61") if self.pulse else ("p21",)), "s", "d")

    async def keep_alive(self, link: Gatt) -> None:
        await _send(link, *(("k", "s") if link.offers(ATHENA[0]) else ("k",)))

    async def stop(self, link: Gatt) -> None:
        await _send(link, "h")

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return SERVICE in services or name.startswith("Muse")
