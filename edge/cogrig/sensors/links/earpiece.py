"""Keeps a Bluetooth earpiece paired and connected. BlueALSA carries its sound."""

from __future__ import annotations

import asyncio
import logging

from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.bluez import ADAPTER, CALL_S, DEVICE, Bluez, BluezError, calling, device_path
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.links.pairing import PAIRING_S

log = logging.getLogger(__name__)

CHECK_EVERY_S, _LONGEST_RETRY_S = 5.0, 60.0
"""A search takes air time from the sensors. An earpiece that is paired usually calls the rig itself."""
_SEARCH_S = 10.0


class Earpiece:
    def __init__(self, radio: Radio, address: str) -> None:
        self._radio, self._address = radio, address

    async def run(self) -> None:
        """Until it is cancelled."""
        told, pause_s = None, CHECK_EVERY_S
        try:
            while True:
                try:
                    await self._connect()
                    told, pause_s = None, CHECK_EVERY_S
                except LinkError as problem:
                    if problem.reason != told:
                        log.warning("The earpiece is not connected. %s", problem)
                    told, pause_s = problem.reason, min(2 * pause_s, _LONGEST_RETRY_S)
                await asyncio.sleep(pause_s)
        finally:
            await self._radio.agent.release(self)

    async def _connect(self) -> None:
        agent, what = self._radio.agent, f"Connecting to {self._address}"
        async with calling(what, CALL_S):
            bluez = await agent.connection(self)
            adapter, _ = await bluez.adapter("")
            await agent.accept(self, path := device_path(adapter, self._address))
            known = (await bluez.objects(DEVICE)).get(path, {})
        if known.get("Connected") and known.get("Paired"):
            return
        async with self._radio.turn, calling(what, _SEARCH_S + 2 * PAIRING_S):
            if not known:
                await self._search(bluez, adapter, path)
            if not known.get("Paired"):
                await agent.pair(self, self._address)
            try:
                await bluez.call(path, f"{DEVICE}.Connect")
            except BluezError as error:
                if "key-missing" in str(error) or "Invalid exchange" in str(error):
                    await agent.forget(self)
                if "profile-unavailable" in str(error):
                    remedy = "Install bluez-alsa-utils, and run `sudo systemctl start bluealsa`."
                    raise LinkError("no_adapter", f"BlueALSA is not running. {remedy}") from None
                raise

    async def _search(self, bluez: Bluez, adapter: str, path: str) -> None:
        from dbus_fast import Variant

        await bluez.call(
            adapter, f"{ADAPTER}.SetDiscoveryFilter", "a{sv}", {"Transport": Variant("s", "bredr")}
        )
        await bluez.call(adapter, f"{ADAPTER}.StartDiscovery")
        try:
            async with asyncio.timeout(_SEARCH_S):
                while path not in await bluez.objects(DEVICE):
                    await asyncio.sleep(0.25)
        except TimeoutError:
            raise LinkError(
                "not_found", f"{self._address} is not in reach. Put it in pairing mode."
            ) from None
        finally:
            await bluez.call(adapter, f"{ADAPTER}.StopDiscovery")
