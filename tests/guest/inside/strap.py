"""Runs in the guest: a virtual adapter for BlueZ, and a heart-rate strap in its reach that demands pairing.

While /run/strap-away exists, the strap is out of reach. It keeps its keys across the guest's boots.
"""

import asyncio
import itertools
import os
import random
import struct
from pathlib import Path

from bumble import att, gatt, hci
from bumble.controller import Controller
from bumble.device import Device, DeviceConfiguration
from bumble.host import Host
from bumble.keys import JsonKeyStore
from bumble.link import LocalLink
from bumble.pairing import PairingConfig
from bumble.transport import open_transport
from bumble.transport.common import AsyncPipeSink

ADDRESS, BPM, BATTERY = "F0:F1:F2:F3:F4:F5", 72, 83
AWAY = Path("/run/strap-away")
ADVERT = b"\x02\x01\x06" + b"\x03\x03\x0d\x18" + b"\x0b\x09Test strap"


class Air(LocalLink):
    def send_acl_data(self, sender, destination, transport, data):
        # Bumble takes the sender's random address for the source, though BlueZ connects from its public one.
        if connection := sender.le_connections.get(destination):
            sender.random_address = connection.self_address
        super().send_acl_data(sender, destination, transport, data)


def build_strap(air):
    controller = Controller("strap", link=air)
    config = DeviceConfiguration(name="Test strap", address=hci.Address(ADDRESS), advertising_data=ADVERT)
    strap = Device(config=config, host=Host(controller, AsyncPipeSink(controller)))
    strap.keystore = JsonKeyStore("strap", "/var/lib/strap-keys.json")
    strap.pairing_config_factory = lambda _: PairingConfig(
        mitm=False, identity_address_type=PairingConfig.AddressType.RANDOM
    )

    def subscribe(connection, value):
        if not connection.is_encrypted:
            print("refused an unpaired subscription")
            raise att.ATT_Error(att.ATT_INSUFFICIENT_AUTHENTICATION_ERROR)
        strap.gatt_server.write_cccd(connection, measurement, value)

    switch = gatt.Descriptor(
        gatt.GATT_CLIENT_CHARACTERISTIC_CONFIGURATION_DESCRIPTOR,
        att.Attribute.READABLE | att.Attribute.WRITEABLE,
        att.AttributeValue(lambda each: strap.gatt_server.read_cccd(each, measurement), subscribe),
    )
    may = gatt.Characteristic.Properties
    measurement = gatt.Characteristic("2A37", may.NOTIFY, att.Attribute.READABLE, b"", [switch])
    level = gatt.Characteristic("2A19", may.READ, att.Attribute.READABLE, bytes([BATTERY]))
    strap.add_services([gatt.Service("180D", [measurement]), gatt.Service("180F", [level])])

    def connected(connection):
        print("connected")
        connection.on("pairing", lambda _: print("paired"))
        connection.on("pairing", lambda _: asyncio.get_running_loop().call_later(2, os.sync))
        connection.on("disconnection", lambda reason: print("disconnected", reason))

    strap.on("connection", connected)
    return strap, measurement


async def main():
    air, chance, loop = Air(), random.Random(1), asyncio.get_running_loop()
    vhci = await open_transport("vhci")
    Controller("adapter", vhci.source, vhci.sink, air, "00:11:22:33:44:55")
    strap, measurement = build_strap(air)
    await strap.power_on()
    beat = began = loop.time()
    for second in itertools.count(1):
        await asyncio.sleep(began + second - loop.time())
        intervals = []
        while beat + 60 / BPM < began + second:
            beat += (interval := 60 / BPM + chance.uniform(-0.02, 0.02))
            intervals.append(round(1024 * interval))
        if AWAY.exists():
            await strap.stop_advertising()
            for connection in list(strap.connections.values()):
                await connection.disconnect()
        elif strap.connections:
            value = struct.pack(f"<BB{len(intervals)}H", 0x16, BPM, *intervals)
            await strap.notify_subscribers(measurement, value)
        elif not strap.is_advertising:
            await strap.start_advertising(advertising_interval_min=300, advertising_interval_max=300)


asyncio.run(main())
