"""The Nordic UART service, as a pipe to whichever central is connected."""

import binascii

import bluetooth
import machine

_CONNECT, _DISCONNECT, _MTU_EXCHANGED = 1, 2, 21
_WRITE_NO_RESPONSE, _WRITE, _NOTIFY = 0x04, 0x08, 0x10
_LEAST_MTU, _WANTED_MTU, _ATT_HEADER = 23, 247, 3
_ADVERTISE_US = 200_000


def _uuid(number: int) -> bluetooth.UUID:
    return bluetooth.UUID(f"6E40000{number}-B5A3-F393-E0A9-E50E24DCCA9E")


def _field(kind: int, content: bytes) -> bytes:
    return bytes([len(content) + 1, kind]) + content


class Uart:
    def __init__(self) -> None:
        self._name = b"cogrig-pod-" + binascii.hexlify(machine.unique_id()[-2:])
        self._central: int | None = None
        self._mtu = _LEAST_MTU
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
            self._central = data[0]
        elif event == _MTU_EXCHANGED:
            self._mtu = data[1]
        elif event == _DISCONNECT:
            self._central, self._mtu = None, _LEAST_MTU
            self._advertise()

    def write(self, packet: memoryview) -> None:
        central, size = self._central, self._mtu - _ATT_HEADER
        try:
            for at in range(0, len(packet) if central is not None else 0, size):
                self._radio.gatts_notify(central, self._handle, packet[at : at + size])
        except OSError:
            pass  # The radio's queue is full. The receiver drops this packet, and its counter shows the loss.
