"""Calls to BlueZ over D-Bus, and what its faults mean. dbus-fast is imported only once a rig needs it."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cogrig.core.system import read_attribute
from cogrig.sensors.links.link import LinkError, Reason

if TYPE_CHECKING:
    from dbus_fast.aio import MessageBus

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_BUS = "org.freedesktop.DBus"
CALL_S = 10.0
RFKILL = Path("/sys/class/rfkill")

Properties = dict[str, Any]

_DENIED = "Bluetooth may not be used. Run `sudo usermod -aG bluetooth $USER`, and log in again."
_OFF = "The Bluetooth adapter is off. Run `rfkill unblock bluetooth` and `bluetoothctl power on`."
_NO_BLUEZ = "BlueZ is not running. Install bluez, and run `sudo systemctl start bluetooth`."
_NO_ADAPTER = "There is no such Bluetooth adapter. Plug one in; `bluetoothctl list` shows them."
_BLOCKED = {
    "hard": "Bluetooth is blocked by a hardware switch or the firmware. Switch it on there.",
    "soft": "Bluetooth is blocked by rfkill. Run `sudo rfkill unblock bluetooth`, or restart the rig.",
}
_SET_UP_FAULTS: tuple[tuple[tuple[str, ...], Reason, str], ...] = (
    (("DENIED", "AccessDenied", "PermissionError"), "no_permission", _DENIED),
    (("POWERED_OFF", "NotReady", "not-powered"), "no_adapter", _OFF),
    (
        ("ServiceUnknown", "NameHasNoOwner", "Spawn.", "FileNotFound", "ConnectionRefused"),
        "no_adapter",
        _NO_BLUEZ,
    ),
    (("NO_BLUETOOTH", "NO_BLE_CENTRAL_ROLE", "adapter '", "Adapter '"), "no_adapter", _NO_ADAPTER),
)


class BluezError(Exception):
    """Its text starts with the D-Bus name of the error."""


def _set_up_fault(reason: Reason, message: str, adapter: str) -> LinkError:
    """A blocked adapter looks to BlueZ as if it were off, or absent."""
    if message in (_OFF, _NO_ADAPTER):
        for switch in sorted(RFKILL.glob("*")):
            name = read_attribute(switch / "name")
            if read_attribute(switch / "type") == "bluetooth" and adapter in ("", name):
                for kind, blocked in _BLOCKED.items():
                    if read_attribute(switch / kind) == "1":
                        return LinkError(reason, blocked)
    return LinkError(reason, message)


@asynccontextmanager
async def calling(what: str, seconds: float, adapter: str = "") -> AsyncIterator[None]:
    """BlueZ can hang, and bleak passes on errors of D-Bus, the OS and its own assertions."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except LinkError:
        raise
    except Exception as error:  # noqa: BLE001
        for marks, reason, message in _SET_UP_FAULTS:
            if any(mark in repr(error) for mark in marks):
                raise _set_up_fault(reason, message, adapter) from None
        cause = str(error) or type(error).__name__
        raise LinkError("disconnected", f"{what} failed ({cause}). Check its range and battery.") from None


def device_path(adapter_path: str, address: str) -> str:
    return f"{adapter_path}/dev_{address.upper().replace(':', '_')}"


class Bluez:
    """One connection to the system bus. Use it inside `calling`."""

    def __init__(self, bus: MessageBus) -> None:
        self.bus = bus

    @classmethod
    async def connect(cls) -> Bluez:
        from dbus_fast import BusType
        from dbus_fast.aio import MessageBus

        bluez = cls(MessageBus(bus_type=BusType.SYSTEM))
        try:
            await bluez.bus.connect()
        except BaseException:
            bluez.bus.disconnect()
            raise
        return bluez

    async def close(self) -> None:
        # A connection that has died raises the error that ended it.
        with suppress(Exception):
            self.bus.disconnect()
            async with asyncio.timeout(CALL_S):
                await self.bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    async def call(self, path: str, method: str, signature: str = "", *body: object) -> list[Any]:
        """`method` has its interface before it."""
        from dbus_fast import Message

        interface, _, member = method.rpartition(".")
        reply = await self.bus.call(
            Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        )
        if reply.error_name:
            raise BluezError(": ".join(map(str, [reply.error_name, *reply.body])))
        return reply.body

    async def watch_end(self, ended: Callable[[], None]) -> None:
        """A BlueZ that crashes reports no disconnections, and only the bus says that it has gone."""
        from dbus_fast import Message

        def notice(message: Message) -> None:
            if (message.sender, message.member) == (_BUS, "NameOwnerChanged") and not message.body[2]:
                ended()

        self.bus.add_message_handler(notice)
        rule = f"type='signal',sender='{_BUS}',member='NameOwnerChanged',arg0='org.bluez'"
        await self.bus.call(
            Message(_BUS, "/org/freedesktop/DBus", _BUS, "AddMatch", signature="s", body=[rule])
        )

    async def objects(self, interface: str) -> dict[str, Properties]:
        """Those that have this interface, by path."""
        (objects,) = await self.call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
        return {
            path: {name: variant.value for name, variant in interfaces[interface].items()}
            for path, interfaces in sorted(objects.items())
            if interface in interfaces
        }

    async def adapter(self, name: str) -> tuple[str, Properties]:
        """The path and properties of the one so named, or of any, if it is on."""
        adapters = [
            each for each in (await self.objects(ADAPTER)).items() if name in ("", Path(each[0]).name)
        ]
        if powered := [each for each in adapters if each[1]["Powered"]]:
            return powered[0]
        raise _set_up_fault("no_adapter", _OFF if adapters else _NO_ADAPTER, name)


async def working_adapter(name: str) -> str:
    """Its name. It neither scans nor connects, so it disturbs no sensor."""
    async with calling("Asking BlueZ", CALL_S, name):
        bluez = await Bluez.connect()
        try:
            return Path((await bluez.adapter(name))[0]).name
        finally:
            await bluez.close()
