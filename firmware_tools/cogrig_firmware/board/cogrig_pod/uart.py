"""The Nordic UART service, as a pipe to whichever central is connected.

It advertises as "cogrig-pod-" and four hex digits. If the radio cannot keep up, whole packets are dropped. A
Pico W lets about 4 kB wait, and disconnects if that has not drained after about 10 s.
"""

import binascii
import gc

import bluetooth
import machine

from . import settings

_CONNECT, _DISCONNECT, _MTU_EXCHANGED = 1, 2, 21
_WRITE_NO_RESPONSE, _WRITE, _NOTIFY = 0x04, 0x08, 0x10
_LEAST_MTU, _WANTED_MTU, _ATT_HEADER = 23, 247, 3
_ADVERTISE_US = 200_000
_MOST_QUEUED, _MOST_PROBES = 4096, 100
_PROBE = b"\0"
"""A receiver skips bytes between packets."""


def _uuid(number: int) -> bluetooth.UUID:
    return bluetooth.UUID(f"6E40000{number}-B5A3-F393-E0A9-E50E24DCCA9E")


def _field(kind: int, content: bytes) -> bytes:
    return bytes([len(content) + 1, kind]) + content


class Uart:
    def __init__(self) -> None:
        self._name = b"cogrig-pod-" + binascii.hexlify(machine.unique_id()[-2:])
        self._central: int | None = None
        self._mtu = _LEAST_MTU
        self._queued = self._probes = 0
        """Bytes and probes since the radio's queue was last seen empty."""
        self._radio = radio = bluetooth.BLE()
        radio.active(True)
        try:
            radio.config(mtu=_WANTED_MTU)
        except (OSError, ValueError):
            pass  # The size is agreed with the central in any case.
        radio.irq(self._event)
        service = (_uuid(1), ((_uuid(3), _NOTIFY), (_uuid(2), _WRITE | _WRITE_NO_RESPONSE)))
        ((self._handle, _),) = radio.gatts_register_services((service,))
        self._advertise()

    def _advertise(self) -> None:
        # The service and the name do not both fit 31 bytes.
        data = _field(0x01, b"\x06") + _field(0x07, bytes(_uuid(1)))
        self._radio.gap_advertise(_ADVERTISE_US, adv_data=data, resp_data=_field(0x09, self._name))

    def _event(self, event: int, data: tuple[int, ...]) -> None:
        if event == _CONNECT:
            self._central, self._queued, self._probes = data[0], 0, 0
        elif event == _MTU_EXCHANGED:
            self._mtu = data[1]
        elif event == _DISCONNECT:
            self._central, self._mtu = None, _LEAST_MTU
            self._advertise()

    def _has_room(self, central: int) -> bool:
        """A Pico W refuses no notification: what it cannot send, it queues on the heap until that is full.

        So a notification that leaves the heap as it was has gone straight out, and nothing is queued.
        """
        if self._queued >= _MOST_QUEUED // 2:
            before = gc.mem_alloc()  # type: ignore[attr-defined]
            self._radio.gatts_notify(central, self._handle, _PROBE)
            self._probes += 1
            if gc.mem_alloc() == before:  # type: ignore[attr-defined]
                self._queued = self._probes = 0
            elif self._probes >= _MOST_PROBES:
                self._central = None
                self._radio.gap_disconnect(central)
                return False
        return self._queued < _MOST_QUEUED

    def write(self, packet: memoryview) -> None:
        """A packet for which there is no room is dropped, and the receiver's counter shows the loss."""
        central, size = self._central, self._mtu - _ATT_HEADER
        try:
            if central is not None and (settings.BOARD != "pico" or self._has_room(central)):
                self._queued = min(self._queued + len(packet), _MOST_QUEUED)
                for at in range(0, len(packet), size):
                    self._radio.gatts_notify(central, self._handle, packet[at : at + size])
        except OSError:
            pass  # An ESP32's queue is full, or the central has just left.
