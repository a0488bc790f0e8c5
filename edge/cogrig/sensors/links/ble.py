"""Bluetooth Low Energy through bleak, which is imported only once a rig needs it."""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from cogrig.sensors.links.bluez import CALL_S, calling
from cogrig.sensors.links.link import REPLY_S, Arrival, ByteLink, Link, LinkError, Take
from cogrig.sensors.links.pairing import PAIRING_S, PairingAgent

if TYPE_CHECKING:
    from bleak import BleakClient
    from bleak.args.bluez import BlueZScannerArgs
    from bleak.backends.device import BLEDevice

UART_SERVICE, _UART_WRITE, _UART_NOTIFY = (f"6e40000{i}-b5a3-f393-e0a9-e50e24dcca9e" for i in (1, 2, 3))
_SEARCH_S, _CONNECT_S = 4.0, 20.0
_MOST_WAITING = 10_000
_SHORTEST_WRITE = 20
_WANTS_PAIRING = ("Not paired", "Insufficient Auth", "Insufficient Encr")
"""BlueZ's and bleak's words for the errors with which a device asks for an encrypted link."""


def standard(short: int) -> str:
    """The UUID of a 16-bit Bluetooth SIG number."""
    return f"0000{short:04x}-0000-1000-8000-00805f9b34fb"


class Advert(NamedTuple):
    address: str
    name: str
    services: list[str]
    rssi: int
    device_class: int | None = None
    """Only a Bluetooth Classic device has one."""


def _on(adapter: str) -> BlueZScannerArgs:
    return {"adapter": adapter} if adapter else {}


class Radio:
    """BlueZ fails searches and connections that overlap, so a rig's sensors take turns."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.agent = PairingAgent()

    async def listen(self, adapter: str, seconds: float, classic: bool = False) -> list[Advert]:
        """The nearest first. A search for `classic` devices too takes air time from connected ones."""
        from bleak import BleakScanner

        options = _on(adapter)
        if classic:
            options["filters"] = {"Transport": "auto"}
        async with self.turn, calling("The Bluetooth scan", seconds + CALL_S, adapter):
            heard = await BleakScanner.discover(seconds, return_adv=True, bluez=options)
        adverts = [
            Advert(
                device.address,
                advert.local_name or device.name or "",
                advert.service_uuids,
                advert.rssi,
                device.details["props"].get("Class") if classic else None,
            )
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
        self._bluez_has_ended = False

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
        what = f"Connecting to {self._address}"
        async with self._radio.turn, calling(what, _SEARCH_S + _CONNECT_S, self._adapter):
            device = await self._find()
            await self._radio.agent.accept(self, device.details["path"])
            self._bluez_has_ended = False
            self._radio.agent.watch_end(self, self._bluez_ended)
            self._client = BleakClient(device, lambda _: self._news.set(), timeout=_CONNECT_S)
            await self._client.connect()

    def _bluez_ended(self) -> None:
        self._bluez_has_ended = True
        self._news.set()

    @property
    def _connected(self) -> BleakClient:
        if self._bluez_has_ended:
            raise LinkError("disconnected", "BlueZ has stopped. If it recurs, see `journalctl -u bluetooth`.")
        if not (self._client and self._client.is_connected):
            raise LinkError("disconnected", f"{self._address} has disconnected. Check its range and battery.")
        return self._client

    def offers(self, characteristic: str) -> bool:
        return self._connected.services.get_characteristic(characteristic) is not None

    async def _use(self, characteristic: str, action: Callable[[BleakClient], Awaitable[None]]) -> None:
        """If the device refuses until it is paired, pair and do it again."""
        if not self.offers(characteristic):
            raise LinkError(
                "no_answer",
                f"{self._address} lacks the characteristic {characteristic}. Check that it is this kind of "
                "device, and connect it once to its maker's app.",
            )
        if await self._permits(action):
            return
        is_new = await self._radio.agent.pair(self, self._address)
        if not await self._permits(action):
            if not is_new:
                await self._radio.agent.forget(self)
            raise LinkError(
                "no_answer", f"{self._address} does not accept the pairing. Switch it off and on."
            )

    async def _permits(self, action: Callable[[BleakClient], Awaitable[None]]) -> bool:
        # BlueZ may pair by itself before it answers.
        async with calling(f"A command to {self._address}", PAIRING_S):
            try:
                await action(self._connected)
            except Exception as error:
                if any(mark in str(error) for mark in _WANTS_PAIRING):
                    return False
                raise
        return True

    def _arrived(self, characteristic: str, data: bytes | bytearray) -> None:
        self._waiting.append(Arrival(time.monotonic(), bytes(data), characteristic))
        self._news.set()

    async def subscribe(self, characteristic: str) -> None:
        """Its notifications come from `receive`."""

        def keep(_: object, data: bytearray) -> None:
            self._arrived(characteristic, data)

        await self._use(characteristic, lambda client: client.start_notify(characteristic, keep))

    async def subscribe_replies(self, characteristic: str) -> None:
        """Its notifications come from `reply`, and also from `receive`."""
        replies = self._replies[characteristic] = asyncio.Queue(16)

        def keep(_: object, data: bytearray) -> None:
            self._arrived(characteristic, data)
            with suppress(asyncio.QueueFull):
                replies.put_nowait(bytes(data))

        await self._use(characteristic, lambda client: client.start_notify(characteristic, keep))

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
            # A pairing that fails can end the link, so a refused read starts none. A loss shows in `receive`.
            with suppress(LinkError):
                async with calling("Reading", CALL_S):
                    self._arrived(characteristic, await self._connected.read_gatt_char(characteristic))

    async def write(self, characteristic: str, data: bytes, response: bool = False) -> None:
        found = self._connected.services.get_characteristic(characteristic)
        answered = response or found is None or "write-without-response" not in found.properties
        await self._use(characteristic, lambda client: client.write_gatt_char(characteristic, data, answered))

    async def _wait(self) -> None:
        while not self._waiting and self._connected:
            self._news.clear()
            await self._news.wait()

    async def receive(self) -> Arrival:
        await self._wait()
        return self._waiting.popleft()

    async def forward(self, take: Take, until_tick: Callable[[], float]) -> NoReturn:
        while True:
            await self._wait()
            arrivals = list(self._waiting)
            self._waiting.clear()
            take(arrivals)

    async def close(self) -> None:
        if client := self._client:
            self._client = None
            # This also frees the D-Bus connection of a client that the device has already left.
            with suppress(LinkError):
                async with calling("Disconnecting", CALL_S):
                    await client.disconnect()
        await self._radio.agent.release(self)


class Uart(ByteLink):
    """The Nordic UART service: a byte pipe."""

    def __init__(self, gatt: Gatt) -> None:
        self._gatt = gatt

    async def open(self) -> None:
        try:
            await self._gatt.open()
        except LinkError as problem:
            hint = " If it is Bluetooth Classic, write rfcomm in place of address."
            raise LinkError(problem.reason, f"{problem}{hint * (problem.reason == 'not_found')}") from None
        await self._gatt.subscribe(_UART_NOTIFY)

    async def receive(self) -> Arrival:
        return await self._gatt.receive()

    async def forward(self, take: Take, until_tick: Callable[[], float]) -> NoReturn:
        def take_joined(pieces: Sequence[Arrival]) -> None:
            take([pieces[-1]._replace(data=b"".join(each.data for each in pieces))])

        await self._gatt.forward(take_joined, until_tick)

    async def write(self, data: bytes) -> None:
        for at in range(0, len(data), _SHORTEST_WRITE):
            await self._gatt.write(_UART_WRITE, data[at : at + _SHORTEST_WRITE])

    async def close(self) -> None:
        await self._gatt.close()
