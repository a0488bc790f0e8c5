"""A device is one `[[sensor]]` table of the config: its streams, its decoder, its link and its commands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import ClassVar, Generic, TypeVar

import msgspec

from cogrig.core.signals import Kind, Stream
from cogrig.core.system import is_bluetooth_address
from cogrig.sensors.decoding import Decoder
from cogrig.sensors.links.ble import Gatt, Radio, Uart
from cogrig.sensors.links.link import ByteLink, Link
from cogrig.sensors.links.pairing import USUAL_PIN
from cogrig.sensors.links.rfcomm import RfcommLink
from cogrig.sensors.links.serial import SerialLink

L = TypeVar("L", bound=Link)


class Sensor(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="device"):
    """A ValueError from `__post_init__` is shown to the user, so it names the key and the remedy."""

    name: str = ""
    """What alerts and the status call the sensor. Without it, the name of the device is used."""

    @property
    def device(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def label(self) -> str:
        return self.name or self.device


class Device(Sensor, Generic[L], frozen=True):
    first_samples_s: ClassVar[float] = 5.0
    """How long after its start commands the device may take to send samples."""
    silence_s: ClassVar[float] = 3.0
    when_silent: ClassVar[str] = "Check that it is switched on and charged."

    @property
    def streams(self) -> tuple[Stream, ...]:
        """At most one of each kind. The device counts as silent when the first is."""
        raise NotImplementedError

    def decoder(self) -> Decoder:
        """A fresh one, for one connection."""
        raise NotImplementedError

    def link(self, radio: Radio) -> L:
        """Not yet open. It is opened again after each loss."""
        raise NotImplementedError

    async def start(self, link: L) -> None:
        pass

    async def keep_alive(self, link: L) -> None:
        """Called every few seconds, while the link goes on being read."""

    async def stop(self, link: L) -> None:
        pass

    def stream(self, kind: Kind, rate: float | None, channels: Iterable[str]) -> Stream:
        return Stream(f"{self.label} {kind}", kind, rate, tuple(channels))


def _check_adapter(adapter: str) -> None:
    if not re.fullmatch(r"(hci\d+)?", adapter):
        raise ValueError(f'adapter is {adapter!r}. Use a name such as "hci1"')


class SerialDevice(Device[ByteLink], frozen=True, kw_only=True):
    """On a serial `port`, at a Bluetooth Classic address (`rfcomm`), or behind Nordic UART (`address`)."""

    port: str = ""
    """The serial port, as a path or a pattern that matches one. Prefer a path in `/dev/serial/by-id/`. A
    bound `/dev/rfcomm0` also works."""
    baud: int | None = None
    """The speed of the port. Without it, the device's usual speed is used."""
    address: str = ""
    """In place of `port`, the Bluetooth LE address or advertised name of a Nordic UART bridge."""
    adapter: str = ""
    """The Bluetooth adapter, as for a Bluetooth LE device."""
    rfcomm: str = ""
    """In place of `port`, the address of a Bluetooth Classic device, such as a MindWave Mobile or a
    BITalino."""
    rfcomm_channel: int = 1
    """The channel for `rfcomm`, from 1 to 30."""
    pin: str = ""
    """The pairing code for `rfcomm`. Without it, the device's usual code is used."""

    usual_baud: ClassVar[int] = 115_200
    usual_pin: ClassVar[str] = USUAL_PIN

    def __post_init__(self) -> None:
        if (
            sum(bool(each.strip()) for each in (self.port, self.address, self.rfcomm)) != 1
            or "\0" in self.port
        ):
            raise ValueError(
                "it needs either port, or address for Nordic UART, or rfcomm for Bluetooth Classic. "
                "`cogrig scan` prints the first two"
            )
        if self.rfcomm and not is_bluetooth_address(self.rfcomm):
            raise ValueError(f'rfcomm is {self.rfcomm!r}. Use an address such as "20:16:04:12:01:23"')
        if not 1 <= self.rfcomm_channel <= 30:
            raise ValueError(f"rfcomm_channel is {self.rfcomm_channel}. Use 1 to 30; most devices have 1")
        if not re.fullmatch(r"[0-9A-Za-z]{0,16}", self.pin):
            raise ValueError(
                f'pin needs up to 16 digits or letters. This device usually has "{self.usual_pin}"'
            )
        if self.baud is not None and not 300 <= self.baud <= 4_000_000:
            raise ValueError(f"baud is {self.baud}. This device usually has {self.usual_baud}")
        _check_adapter(self.adapter)

    def link(self, radio: Radio) -> ByteLink:
        if self.rfcomm:
            return RfcommLink(
                radio, self.rfcomm, self.rfcomm_channel, self.pin or self.usual_pin, self.adapter
            )
        if self.address.strip():
            return Uart(Gatt(radio, self.address, self.adapter))
        return SerialLink(self.port.strip(), self.baud or self.usual_baud)


class BleDevice(Device[Gatt], frozen=True, kw_only=True):
    """A device on Bluetooth LE."""

    address: str = ""
    """The device's address, or its advertised name. It is required, since the nearest sensor may be another
    wearer's."""
    adapter: str = ""
    """The Bluetooth adapter, such as `hci1`. Without it, any that is on is used, so name it if there are two.
    A USB adapter loses fewer samples than a Pi's own radio, which its Wi-Fi disturbs."""

    def __post_init__(self) -> None:
        if not self.address.strip():
            raise ValueError("address is needed. `cogrig scan` prints it")
        _check_adapter(self.adapter)

    def link(self, radio: Radio) -> Gatt:
        return Gatt(radio, self.address, self.adapter)

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        """Whether an advertisement is from a device of this kind."""
        raise NotImplementedError
