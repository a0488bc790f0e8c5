"""The agent that answers BlueZ's pairing questions, and accepts only the rig's own devices.

It is BlueZ's default agent for as long as the rig has a Bluetooth device.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cogrig.sensors.links.bluez import ADAPTER, CALL_S, DEVICE, Bluez, BluezError, calling
from cogrig.sensors.links.link import LinkError

if TYPE_CHECKING:
    from dbus_fast import Message

log = logging.getLogger(__name__)

PAIRING_S = 30.0
USUAL_PIN = "0000"
_PATH, _MANAGER = "/cogrig/agent", "org.bluez.AgentManager1"
_YES_OR_NO = ("RequestConfirmation", "RequestAuthorization", "AuthorizeService")


class PairingAgent:
    """It is BlueZ's default agent while any link uses it. A `user` is a link, which has one device."""

    def __init__(self) -> None:
        self._devices: dict[object, tuple[str, str]] = {}
        """By user: the D-Bus path of its device, once that is known, and the PIN."""
        self._watchers: dict[object, Callable[[], None]] = {}
        self._bluez: Bluez | None = None
        self._connecting = asyncio.Lock()

    async def connection(self, user: object) -> Bluez:
        """Use it inside `calling`. It lasts until the last user is released."""
        self._devices.setdefault(user, ("", ""))
        async with self._connecting:
            if (dead := self._bluez) and not dead.bus.connected:
                self._bluez = None
                await dead.close()
            if self._bluez is None:
                self._bluez = await Bluez.connect()
                self._bluez.bus.add_message_handler(self._answer)
                await self._bluez.watch_end(self._tell_end)
            return self._bluez

    def watch_end(self, user: object, ended: Callable[[], None]) -> None:
        """Until the user is released, `ended` is called if BlueZ leaves the bus."""
        self._watchers[user] = ended

    def _tell_end(self) -> None:
        for ended in self._watchers.values():
            ended()

    async def accept(self, user: object, device: str, pin: str = USUAL_PIN) -> None:
        """Call it before each connection, since a BlueZ that has restarted has forgotten the agent."""
        self._devices[user] = device, pin
        bluez = await self.connection(user)
        # It may be registered already. If BlueZ refuses it, devices that need no pairing still work.
        with suppress(BluezError):
            await bluez.call("/org/bluez", f"{_MANAGER}.RegisterAgent", "os", _PATH, "NoInputNoOutput")
        # When it is the device that starts the pairing, BlueZ asks only its default agent.
        with suppress(BluezError):
            await bluez.call("/org/bluez", f"{_MANAGER}.RequestDefaultAgent", "o", _PATH)

    async def release(self, user: object) -> None:
        self._devices.pop(user, None)
        self._watchers.pop(user, None)
        if not self._devices and (bluez := self._bluez):
            self._bluez = None
            await bluez.close()

    def _answer(self, message: Message) -> Message | None:
        from dbus_fast import Message

        if (message.path, message.interface) != (_PATH, "org.bluez.Agent1"):
            return None
        if message.member in ("Release", "Cancel"):
            return Message.new_method_return(message)
        device = str(message.body[0]) if message.body else ""
        if not device or (pin := dict(self._devices.values()).get(device)) is None:
            log.info("%s is not in the config, so it may not pair.", device.rpartition("/")[2])
        elif message.member in _YES_OR_NO:
            return Message.new_method_return(message)
        elif message.member == "RequestPinCode":
            return Message.new_method_return(message, "s", [pin])
        return Message.new_error(message, "org.bluez.Error.Rejected", "Rejected")

    async def pair(self, user: object, name: str) -> bool:
        """False if BlueZ holds a key for it already."""
        async with calling(f"Pairing with {name}", PAIRING_S):
            while True:
                try:
                    await (await self.connection(user)).call(self._devices[user][0], f"{DEVICE}.Pair")
                except BluezError as error:
                    if "AlreadyExists" in str(error):
                        return False
                    if "Authentication" in str(error):
                        remedy = "Remove it from any phone that it is paired with, and switch it off and on."
                        raise LinkError("no_answer", f"{name} refuses to pair. {remedy}") from None
                    if "InProgress" not in str(error):
                        raise
                    await asyncio.sleep(0.5)
                else:
                    log.info("Paired with %s.", name)
                    return True

    async def forget(self, user: object) -> None:
        """Remove a key that the device no longer knows, so that the next connection pairs afresh."""
        with suppress(LinkError):
            async with calling("Unpairing", CALL_S):
                bluez, device = await self.connection(user), self._devices[user][0]
                await bluez.call(device.rpartition("/")[0], f"{ADAPTER}.RemoveDevice", "o", device)
