"""Bluetooth Low Energy through bleak, which is imported only once a rig needs it."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from cogrig.sensors.links.link import REPLY_S, Arrival, ByteLink, Link, LinkError, Reason

if TYPE_CHECKING:
    from bleak import BleakClient
    from bleak.args.bluez import BlueZScannerArgs
    from bleak.backends.device import BLEDevice

UART_SERVICE, _UART_WRITE, _UART_NOTIFY = (f"6e40000{i}-b5a3-f393-e0a9-e50e24dcca9e" for i in (1, 2, 3))
_SEARCH_S, _CONNECT_S, _CALL_S = 4.0, 20.0, 10.0
_MOST_WAITING = 10_000
_SHORTEST_WRITE = 20

_DENIED = "Bluetooth may not be used. Run `sudo usermod -aG bluetooth $USER`, and log in again."
_OFF = "The Bluetooth adapter is off. Run `rfkill unblock bluetooth` and `bluetoothctl power on`."
_NO_BLUEZ = "BlueZ is not running. Install bluez, and run `sudo systemctl start bluetooth`."
_NO_ADAPTER = "There is no such Bluetooth LE adapter. Plug one in; `bluetoothctl list` shows them."
_SET_UP_FAULTS: tuple[tuple[tuple[str, ...], Reason, str], ...] = (
    (("DENIED", "AccessDenied", "PermissionError"), "no_permission", _DENIED),
    (("POWERED_OFF", "NotReady"), "no_adapter", _OFF),
    (
        ("ServiceUnknown", "NameHasNoOwner", "Spawn.", "FileNotFound", "ConnectionRefused"),
        "no_adapter",
        _NO_BLUEZ,
    ),
    (("NO_BLUETOOTH", "NO_BLE_CENTRAL_ROLE", "adapter '", "Adapter '"), "no_adapter", _NO_ADAPTER),
)


def standard(short: int) -> str:
    """The UUID of a 16-bit Bluetooth SIG number."""
    return f"0000{short:04x}-0000-1000-8000-00805f9b34fb"


@asynccontextmanager
async def _calling(what: str, seconds: float) -> AsyncIterator[None]:
    """BlueZ can hang, and bleak passes on errors of D-Bus, the OS and its own assertions."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except LinkError:
        raise
    except Exception as error:  # noqa: BLE001
        for marks, reason, message in _SET_UP_FAULTS:
            if any(mark in repr(error) for mark in marks):
                raise LinkError(reason, message) from None
        cause = str(error) or type(error).__name__
        raise LinkError("disconnected", f"{what} failed ({cause}). Check its range and battery.") from None


class Advert(NamedTuple):
    address: str
    name: str
    services: list[str]
    rssi: int


def _on(adapter: str) -> BlueZScannerArgs:
    return {"adapter": adapter} if adapter else {}


class Radio:
    """BlueZ fails searches and connections that overlap, so a rig's sensors take turns."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()

    async def listen(self, adapter: str, seconds: float) -> list[Advert]:
        """The nearest first."""
        from bleak import BleakScanner

        async with self.turn, _calling("The Bluetooth scan", seconds + _CALL_S):
            heard = await BleakScanner.discover(seconds, return_adv=True, bluez=_on(adapter))
        adverts = [
            Advert(device.address, advert.local_name or device.name or "", advert.service_uuids, advert.rssi)
            for device, advert in heard.values()
        ]
        return sorted(adverts, key=lambda advert: -advert.rssi)


class Gatt(Link):
    def __init__(self, radio: Radio, address: str, adapter: str) -> None:
        self._radio, self._address, self._adapter = radio, address.strip(), adapter
        self._client: BleakClient | None = None
        # What overflows shows as loss, by the device's counters.
        self._waiting: deque[Arrival] = deque(maxlen=_MOST_WAITING)
        self._replies: dict[str, asyncio.Queue[bytes]] = {}
        self._news = asyncio.Event()

    def _is_it(self, device: BLEDevice, _advert: object = None) -> bool:
        return self._address.lower() in (device.address.lower(), (device.name or "").lower())

    async def _find(self) -> BLEDevice:
        from bleak import BleakAdapter, BleakScanner

        # BlueZ keeps the connection of a node that crashed, and a connected device does not advertise.
        adapter = await BleakAdapter.get(bluez={"adapter": self._adapter} if self._adapter else {})
        device = next(filter(self._is_it, await adapter.get_connected_devices(["1800", "1801"])), None)
        device = device or await BleakScanner.find_device_by_filter(
            self._is_it, _SEARCH_S, bluez=_on(self._adapter)
        )
        if device is None:
            raise LinkError(
                "not_found", f"{self._address} is not in reach. Switch it on, and close any app that uses it."
            )
        return device

    async def open(self) -> None:
        from bleak import BleakClient

        self._waiting.clear()
        async with self._radio.turn, _calling(f"Connecting to {self._address}", _SEARCH_S + _CONNECT_S):
            self._client = BleakClient(await self._find(), lambda _: self._news.set(), timeout=_CONNECT_S)
            await self._client.connect()

    @property
    def _connected(self) -> BleakClient:
        if not (self._client and self._client.is_connected):
            raise LinkError("disconnected", f"{self._address} has disconnected. Check its range and battery.")
        return self._client

    def offers(self, characteristic: str) -> bool:
        return self._connected.services.get_characteristic(characteristic) is not None

    @asynccontextmanager
    async def _using(self, characteristic: str) -> AsyncIterator[BleakClient]:
        if not self.offers(characteristic):
            raise LinkError(
                "no_answer",
                f"{self._address} lacks the characteristic {characteristic}. Check that it is this kind of "
                "device, and connect it once to its maker's app.",
            )
        async with _calling(f"A command to {self._address}", _CALL_S):
            yield self._connected

    def _arrived(self, characteristic: str, data: bytes | bytearray) -> None:
        self._waiting.append(Arrival(time.monotonic(), bytes(data), characteristic))
        self._news.set()

    async def subscribe(self, characteristic: str) -> None:
        """Its notifications come from `receive`."""
        async with self._using(characteristic) as client:
            await client.start_notify(characteristic, lambda _, data: self._arrived(characteristic, data))

    async def subscribe_replies(self, characteristic: str) -> None:
        """Its notifications come from `reply`, and also from `receive`."""
        replies = self._replies[characteristic] = asyncio.Queue(16)

        def keep(_: object, data: bytearray) -> None:
            self._arrived(characteristic, data)
            with suppress(asyncio.QueueFull):
                replies.put_nowait(bytes(data))

        async with self._using(characteristic) as client:
            await client.start_notify(characteristic, keep)

    async def reply(self, characteristic: str, start: bytes) -> bytes:
        """The next one that starts so."""
        try:
            async with asyncio.timeout(REPLY_S):
                while not (data := await self._replies[characteristic].get()).startswith(start):
                    pass
        except TimeoutError:
            raise LinkError("no_answer", f"{self._address} does not answer. Switch it off and on.") from None
        return data

    async def poll(self, characteristic: str) -> None:
        """If the device offers it, its value comes from `receive`."""
        if self.offers(characteristic):
            # Some devices refuse a read until they are paired. A lost link shows in `receive`.
            with suppress(LinkError):
                async with self._using(characteristic) as client:
                    self._arrived(characteristic, await client.read_gatt_char(characteristic))

    async def write(self, characteristic: str, data: bytes, response: bool = False) -> None:
        async with self._using(characteristic) as client:
            found = client.services.get_characteristic(characteristic)
            unanswered = found is not None and "write-without-response" in found.properties
            await client.write_gatt_char(characteristic, data, response or not unanswered)

    async def receive(self) -> Arrival:
        while not self._waiting and self._connected:
            self._news.clear()
            await self._news.wait()
        return self._waiting.popleft()

    async def close(self) -> None:
        if client := self._client:
            self._client = None
            # This also frees the D-Bus connection of a client that the device has already left.
            with suppress(LinkError):
                async with _calling("Disconnecting", _CALL_S):
                    await client.disconnect()


class Uart(ByteLink):
    """The Nordic UART service: a byte pipe."""

    def __init__(self, gatt: Gatt) -> None:
        self._gatt = gatt

    async def open(self) -> None:
        await self._gatt.open()
        await self._gatt.subscribe(_UART_NOTIFY)

    async def receive(self) -> Arrival:
        return await self._gatt.receive()

    async def write(self, data: bytes) -> None:
        for at in range(0, len(data), _SHORTEST_WRITE):
            await self._gatt.write(_UART_WRITE, data[at : at + _SHORTEST_WRITE])

    async def close(self) -> None:
        await self._gatt.close()
