"""A device is one `[[sensor]]` table of the config: its streams, its decoder, its link and its commands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import ClassVar, Generic, TypeVar

import msgspec

from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import Decoder
from cogrig.sensors.links.ble import Gatt, Radio, Uart
from cogrig.sensors.links.link import ByteLink, Link
from cogrig.sensors.links.serial import SerialLink

L = TypeVar("L", bound=Link)


class Sensor(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="device"):
    """A ValueError from `__post_init__` is shown to the user, so it names the key and the remedy."""

    name: str = ""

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
        """Called every few seconds."""

    async def stop(self, link: L) -> None:
        pass

    def stream(self, kind: Kind, rate: float | None, channels: Iterable[str]) -> Stream:
        return Stream(f"{self.label} {kind}", kind, rate, tuple(channels))


def _check_adapter(adapter: str) -> None:
    if not re.fullmatch(r"(hci\d+)?", adapter):
        raise ValueError(f'adapter is {adapter!r}. Use a name such as "hci1"')


class SerialDevice(Device[ByteLink], frozen=True, kw_only=True):
    """On a serial `port`, or behind a Nordic UART bridge at a Bluetooth `address`."""

    port: str = ""
    baud: int | None = None
    address: str = ""
    adapter: str = ""

    usual_baud: ClassVar[int] = 115_200

    def __post_init__(self) -> None:
        if bool(self.port.strip()) == bool(self.address.strip()) or "\0" in self.port:
            raise ValueError("it needs either port, or address for Nordic UART. `cogrig scan` prints them")
        if self.baud is not None and not 300 <= self.baud <= 4_000_000:
            raise ValueError(f"baud is {self.baud}. This device usually has {self.usual_baud}")
        _check_adapter(self.adapter)

    def link(self, radio: Radio) -> ByteLink:
        if self.address:
            return Uart(Gatt(radio, self.address, self.adapter))
        return SerialLink(self.port.strip(), self.baud or self.usual_baud)


class BleDevice(Device[Gatt], frozen=True, kw_only=True):
    """`address` may also be the advertised name. It is required: the nearest one may be another wearer's."""

    address: str = ""
    adapter: str = ""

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
