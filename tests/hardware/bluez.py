"""As much of `org.bluez` as the real bleak and the pairing agent use, on a private dbus-daemon."""

import asyncio
import subprocess
import tempfile
import threading
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.hardware.wire import sig

CONFIG = """<busconfig><listen>{}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
ADAPTER, DEVICE, CHARACTERISTIC = (
    f"org.bluez.{name}1" for name in ("Adapter", "Device", "GattCharacteristic")
)


class Peripheral:
    def __init__(self, firmware, address, adapter):
        self.firmware, self.address, self.adapter = firmware, address, f"/org/bluez/{adapter}"
        self.path = f"{self.adapter}/dev_{address.replace(':', '_')}"
        self.service = f"{self.path}/service0001"
        self.paths = {
            uuid: f"{self.service}/char{i:04x}" for i, uuid in enumerate(firmware.characteristics, 2)
        }
        self.in_range, self.connected = True, False
        self.notifying = set()
        self.is_known = True
        """Whether BlueZ has an object for it. A search makes one."""
        self.encrypted = set()
        """The characteristics that need a bond."""
        self.paired = self.has_key = self.refuses_pairing = False
        """`paired` is BlueZ's half of the bond, and `has_key` the device's."""
        self.holds_reads, self.reads = False, 0

    def objects(self):
        device = {
            "Address": Variant("s", self.address),
            "Alias": Variant("s", self.firmware.name),
            "Name": Variant("s", self.firmware.name),
            "Adapter": Variant("o", self.adapter),
            "UUIDs": Variant("as", [*self.firmware.services, sig("1801")]),
            "Connected": Variant("b", self.connected),
            "ServicesResolved": Variant("b", self.connected),
            "Paired": Variant("b", self.paired),
        }
        service = {"UUID": Variant("s", self.firmware.services[0]), "Device": Variant("o", self.path)}
        objects = {self.path: {DEVICE: device}, self.service: {"org.bluez.GattService1": service}}
        for uuid, path in self.paths.items():
            flags = Variant("as", ["read", "write", "write-without-response", "notify"])
            properties = {"UUID": Variant("s", uuid), "Service": Variant("o", self.service), "Flags": flags}
            objects[path] = {CHARACTERISTIC: properties}
        return objects if self.is_known else {}


class Bluez:
    """Add the peripherals before a client starts."""

    def __init__(self, daemon):
        self._daemon = daemon
        self.adapters = {"hci0": True}
        """Whether each is powered."""
        self.denies = False
        self.overlaps = 0
        """Searches and connections that were begun during another."""
        self._peripherals = []
        self._discovering = set()
        self.agents, self.default_agent = {}, None
        """Each agent's path by its bus name, and the bus name of the default one."""
        self.calls, self._tasks = [], set()

    def add(self, firmware, adapter="hci0"):
        self._peripherals.append(
            Peripheral(firmware, f"C0:00:00:00:00:{len(self._peripherals):02X}", adapter)
        )
        return self._peripherals[-1]

    def drop(self, peripheral):
        self._loop.call_soon_threadsafe(self._set_connected, peripheral, False)

    def ask_agent(self, member, device, signature="", *more):
        """As when a device starts a pairing. Gives the body of the answer, or the name of the error."""
        asking = self._ask(self.default_agent, member, device, signature, *more)
        return asyncio.run_coroutine_threadsafe(asking, self._loop).result(60)

    async def _ask(self, agent, member, device, signature="", *more):
        question = {"signature": f"o{signature}", "body": [device, *more]}
        reply = await self._bus.call(
            Message(agent, self.agents[agent], "org.bluez.Agent1", member, **question)
        )
        return reply.error_name or reply.body

    async def _pair(self, peripheral, message):
        agent = message.sender if message.sender in self.agents else self.default_agent
        agreed = agent and await self._ask(agent, "RequestConfirmation", peripheral.path, "u", 0) == []
        if agreed and not peripheral.refuses_pairing:
            peripheral.paired = peripheral.has_key = True
            self._bus.send(Message.new_method_return(message))
        else:
            self._bus.send(Message.new_error(message, "org.bluez.Error.AuthenticationFailed", "Failed"))

    def _manage_agent(self, message):
        if message.member == "RequestDefaultAgent":
            if message.sender not in self.agents:
                return Message.new_error(message, "org.bluez.Error.DoesNotExist", "Does Not Exist")
            self.default_agent = message.sender
        elif message.sender in self.agents:
            return Message.new_error(message, "org.bluez.Error.AlreadyExists", "Already Exists")
        else:
            self.agents[message.sender] = message.body[0]
        return Message.new_method_return(message)

    def __enter__(self):
        # pytest's own folders can be too long for a socket's name.
        self._folder = tempfile.TemporaryDirectory()
        self.bus_address, config = f"unix:path={self._folder.name}/bus", Path(self._folder.name, "bus.conf")
        config.write_text(CONFIG.format(self.bus_address))
        command = [self._daemon, f"--config-file={config}", "--nofork", "--print-address"]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._process.stdout.readline()
        self._ready, self._leaving = threading.Event(), False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))
        self._thread.start()
        assert self._ready.wait(60)
        return self

    def quit(self):
        """The bus stays, as when bluetoothd is stopped."""
        self._leaving = True
        self._thread.join()

    def __exit__(self, *_):
        self.quit()
        with self._process:
            self._process.terminate()
        self._folder.cleanup()

    async def _serve(self):
        self._loop = asyncio.get_running_loop()
        self._bus = await MessageBus(self.bus_address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._ready.set()
        while not self._leaving:
            await asyncio.sleep(0.01)
            for each in self._peripherals:
                if each.connected:
                    began = self._loop.time()
                    for uuid, data in each.firmware.due():
                        self._notify(each, uuid, data)
                        # On a busy machine the pauses between packets would add up to a wrong rate.
                        await asyncio.sleep(0.001 if self._loop.time() - began < 0.02 else 0)
                elif each.in_range and each.adapter in self._discovering:
                    each.is_known = True
                    self._changed(each.path, DEVICE, RSSI=Variant("n", -50 - self._peripherals.index(each)))
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _changed(self, path, interface, **values):
        body = [interface, values, []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def _notify(self, peripheral, uuid, data):
        if peripheral.paths[uuid] in peripheral.notifying:
            self._changed(peripheral.paths[uuid], CHARACTERISTIC, Value=Variant("ay", data))

    def _set_connected(self, peripheral, connected):
        peripheral.connected, peripheral.notifying = connected, set()
        peripheral.firmware.power_on()
        state = Variant("b", connected)
        self._changed(peripheral.path, DEVICE, Connected=state, ServicesResolved=state)

    def _objects(self):
        objects = {
            f"/org/bluez/{name}": {
                ADAPTER: {
                    "Powered": Variant("b", on),
                    "Roles": Variant("as", ["central"]),
                    "Address": Variant("s", f"B8:27:EB:00:00:0{name[-1]}"),
                }
            }
            for name, on in self.adapters.items()
        }
        return objects | {path: each for p in self._peripherals for path, each in p.objects().items()}

    def _handle(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        if self.denies:
            return Message.new_error(message, "org.freedesktop.DBus.Error.AccessDenied", "Rejected")
        member, path = message.member, message.path
        self.calls.append(member)
        if message.interface == "org.bluez.AgentManager1":
            return self._manage_agent(message)
        if member == "GetManagedObjects":
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [self._objects()])
        self.overlaps += member in ("StartDiscovery", "Connect") and bool(self._discovering)
        if message.interface == ADAPTER:
            if not self.adapters[Path(path).name]:
                return Message.new_error(message, "org.bluez.Error.NotReady", "Resource Not Ready")
            if member == "RemoveDevice":
                removed = next(each for each in self._peripherals if each.path == message.body[0])
                removed.paired = False
                self._set_connected(removed, False)
            if member.endswith("Discovery"):
                (self._discovering.add if member == "StartDiscovery" else self._discovering.discard)(path)
            return Message.new_method_return(message)
        peripheral = next(each for each in self._peripherals if path.startswith(each.path))
        if member == "Pair":
            if peripheral.paired:
                return Message.new_error(message, "org.bluez.Error.AlreadyExists", "Already Exists")
            self._tasks.add(asyncio.create_task(self._pair(peripheral, message)))
            return True
        if member == "Connect" and not peripheral.in_range:
            return Message.new_error(message, "org.bluez.Error.Failed", "br-connection-page-timeout")
        if message.interface == DEVICE:
            self._set_connected(peripheral, member == "Connect")
            return Message.new_method_return(message)
        return self._use(peripheral, message)

    def _use(self, peripheral, message):
        uuid = next(uuid for uuid, path in peripheral.paths.items() if path == message.path)
        if not peripheral.connected:
            return Message.new_error(message, "org.bluez.Error.Failed", "Not connected")
        if uuid in peripheral.encrypted and not (peripheral.paired and peripheral.has_key):
            return Message.new_error(message, "org.bluez.Error.NotPermitted", "Not paired")
        if message.member == "ReadValue":
            peripheral.reads += 1
            if peripheral.holds_reads:
                return True
            return Message.new_method_return(message, "ay", [peripheral.firmware.readable[uuid]])
        if message.member == "StartNotify":
            peripheral.notifying.add(message.path)
        if message.member == "WriteValue":
            for reply in peripheral.firmware.take(bytes(message.body[0]), uuid):
                self._notify(peripheral, *reply)
        return Message.new_method_return(message)
