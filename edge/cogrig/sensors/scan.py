"""Finds the sensors in reach: Bluetooth ones by their advertisements, serial ones by what they send.

It listens on each USB and RFCOMM port, and then tries the commands of a Cyton, a BITalino or a Unicorn where
the port could be one. It opens the Pi's own UART or SPI only if `--port` names it. It cannot find ActiView or
BrainFlow's boards.
"""

from __future__ import annotations

import asyncio
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from cogrig.sensors.decoding import Idle, Samples
from cogrig.sensors.device import BleDevice, Device, Sensor
from cogrig.sensors.devices import DEVICES
from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.bno08x import Bno08x
from cogrig.sensors.devices.cyton import Cyton, CytonDaisy
from cogrig.sensors.devices.lsl import Lsl
from cogrig.sensors.devices.muse import Muse
from cogrig.sensors.devices.nmea import Nmea
from cogrig.sensors.devices.pieeg import PiEeg
from cogrig.sensors.devices.pod import DESCRIPTION, Packets, Pod, read_description
from cogrig.sensors.devices.thinkgear import DONGLE_BAUD, ThinkGear
from cogrig.sensors.devices.unicorn import Unicorn
from cogrig.sensors.links.ble import UART_SERVICE, Advert, Radio
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.links.lsl_channels import lay_out
from cogrig.sensors.links.lsl_streams import LISTEN_S, describe, list_streams
from cogrig.sensors.links.serial import Port, port_faults, usb_ports
from cogrig.sensors.supervisor import streaming

_CYTON_DONGLE = (0x0403, 0x6015)
_COMPUTER, _PHONE, _AUDIO = 1, 2, 4
"""Bluetooth's major device classes."""
_ENOUGH_SAMPLES = 20
_DESCRIBED_WITHIN_S = 1.5
_MUSE_ADVICE = "Add pulse = true for a heart rate, unless it is a Muse 2016."
_DONGLE_ADVICE = "Add headset, the four hex digits in its battery bay, or the dongle takes any headset."


def _is_spi(port: str) -> bool:
    return Path(port).name.startswith("spidev")


@dataclass
class FoundSensor:
    where: str
    description: str
    sensor: Sensor | None = None
    advice: str | None = None
    link: str = "port"
    """The key of the config that takes `where`."""


@dataclass
class ScanResult:
    found: list[FoundSensor] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """In the set-up, which may hide sensors."""


def _candidates(port: str, usb: tuple[int, int] | None) -> Iterator[Device[Any]]:
    """Listening comes first. Commands go only where the device that takes them could be."""
    if _is_spi(port):
        yield PiEeg(port=port, sites=PiEeg.usual_sites)
        return
    yield ThinkGear(port=port)
    if usb:
        yield ThinkGear(port=port, baud=DONGLE_BAUD)
    yield Bno08x(port=port)
    for baud in (None, 4800, 38_400, 115_200):
        yield Nmea(port=port, baud=baud)
    if usb == _CYTON_DONGLE or (usb is None and "rfcomm" not in port):
        yield CytonDaisy(port=port, sites=CytonDaisy.usual_sites)
        yield Cyton(port=port, sites=Cyton.usual_sites)
    if usb is None:
        yield Bitalino(port=port, sites=("EDA",))
        # A BITalino would take the Unicorn's commands for its own.
        yield Unicorn(port=port)


async def _try(device: Device[Any], found: FoundSensor) -> Sensor | None:
    link, decoder = device.link(Radio()), device.decoder()
    rate = device.streams[0].rate or 1.0
    missing = min(rate, _ENOUGH_SAMPLES)
    async with streaming(device, link):
        found.advice = link.advice
        # An RFCOMM port connects only now.
        with suppress(TimeoutError):
            async with asyncio.timeout((3.0 if "rfcomm" in found.where else 0.5) + 2 * missing / rate):
                while missing > 0:
                    events = decoder.feed((await link.receive()).data)
                    if any(isinstance(each, Idle) for each in events):
                        found.advice = _DONGLE_ADVICE
                        return ThinkGear(port=found.where, dongle=True)
                    missing -= sum(each.values.shape[1] for each in events if isinstance(each, Samples))
    return device if missing <= 0 else None


async def _pod(port: str) -> Pod | None:
    """A pod says every second what its inputs and its rate are."""
    unknown, packets = Pod(port=port, sites=("EDA",)), Packets()
    with suppress(LinkError, TimeoutError, ValueError):
        async with streaming(unknown, link := unknown.link(Radio())), asyncio.timeout(_DESCRIBED_WITHIN_S):
            while True:
                for packet in packets.feed((await link.receive()).data):
                    if packet.kind == DESCRIPTION:
                        said = read_description(packet.payload)
                        return Pod(port=port, sites=tuple(each.site for each in said.inputs), rate=said.rate)
    return None


async def _identify(found: FoundSensor, usb: tuple[int, int] | None) -> FoundSensor:
    may_be_pod = usb != _CYTON_DONGLE and "rfcomm" not in found.where and not _is_spi(found.where)
    if may_be_pod and (pod := await _pod(found.where)):
        found.sensor = pod
        return found
    for device in _candidates(found.where, usb):
        try:
            if sensor := await _try(device, found):
                found.sensor = sensor
                break
        except LinkError as problem:
            expected = isinstance(device, PiEeg) or (usb == _CYTON_DONGLE and type(device) is Cyton)
            if problem.reason != "no_answer" or expected:
                found.advice = str(problem)
                break
    return found


async def _serial(ports: Sequence[Port]) -> list[FoundSensor]:
    return await asyncio.gather(*(_identify(FoundSensor(p.path, p.description), p.usb) for p in ports))


def _classic(advert: Advert, adapter: str, description: str) -> FoundSensor | None:
    """It tells only its name and class. Phones and computers are left out."""
    found = FoundSensor(advert.address, description, link="rfcomm")
    name, major_class = advert.name.lower(), (advert.device_class or 0) >> 8 & 0x1F
    if name.startswith("mindwave"):
        found.sensor = ThinkGear(rfcomm=advert.address, adapter=adapter)
    elif name.startswith("bitalino"):
        found.sensor = Bitalino(rfcomm=advert.address, adapter=adapter, sites=("EDA",))
    elif name.startswith("un-"):
        found.sensor = Unicorn(rfcomm=advert.address, adapter=adapter)
    elif major_class == _AUDIO:
        found.link, found.advice = "audio_device", "If it is the wearer's earpiece, make it the audio_device."
    elif major_class in (_COMPUTER, _PHONE):
        return None
    else:
        found.advice = "This is a Bluetooth Classic device. If it is a sensor, give its address as rfcomm."
    return found


async def _bluetooth(radio: Radio, adapter: str, seconds: float, classic: bool) -> list[FoundSensor]:
    found = []
    kinds = [each for each in DEVICES.values() if issubclass(each, BleDevice)]
    for advert in await radio.listen(adapter, seconds, classic):
        description = f"{advert.name or 'no name'}, {advert.rssi} dBm"
        if kind := next((each for each in kinds if each.recognises(advert.name, advert.services)), None):
            guess: dict[str, Any] = {"sites": sites} if (sites := getattr(kind, "usual_sites", ())) else {}
            sensor = kind(address=advert.address, adapter=adapter, **guess)
            advice = _MUSE_ADVICE if kind is Muse else None
            found.append(FoundSensor(advert.address, description, sensor, advice, "address"))
        elif UART_SERVICE in advert.services:
            advice = "This is a Nordic UART link. Give its address to the serial device behind it."
            found.append(FoundSensor(advert.address, description, None, advice, "address"))
        elif advert.device_class is not None and (other := _classic(advert, adapter, description)):
            found.append(other)
    return found


async def set_up_faults() -> list[str]:
    """What would keep sensors from working on this machine."""
    try:
        await Radio().listen("", 0.1)
    except LinkError as problem:
        return [str(problem), *port_faults()]
    return port_faults()


async def scan(ports: Sequence[str], adapter: str, seconds: float, classic: bool = False) -> ScanResult:
    """The Pi's own UARTs and SPI are opened only if they are named: one may be its console, or a display."""
    chosen = [Port(path, "serial port", None) for path in dict.fromkeys(ports)] or usb_ports()
    return await scan_beside(Radio(), chosen, adapter, seconds, classic)


async def scan_beside(
    radio: Radio, ports: Sequence[Port], adapter: str, seconds: float, classic: bool
) -> ScanResult:
    """It opens only these ports, and takes its turn at a `radio` that running sensors may share."""
    survey, wired = ScanResult(), asyncio.create_task(_serial(ports))
    try:
        survey.found += await _bluetooth(radio, adapter, seconds, classic)
    except LinkError as problem:
        survey.faults.append(str(problem))
    survey.found += await wired
    seen: Counter[str] = Counter()
    for each in survey.found:
        if each.sensor:
            seen[each.sensor.device] += 1
            if (number := seen[each.sensor.device]) > 1:
                each.sensor = msgspec.structs.replace(each.sensor, name=f"{each.sensor.device}-{number}")
    return survey


def scan_lsl(seconds: float) -> ScanResult:
    """Each stream's sensor has the fewest keys that tell it from the others."""
    adverts, survey = list_streams(max(seconds, LISTEN_S)), ScanResult()
    for number, advert in enumerate(adverts, 1):
        rate = f"{advert.rate:g} Hz" if advert.rate else "no fixed rate"
        description = f"type {advert.type!r}, {advert.count} channel(s) at {rate}, on {advert.host}"
        survey.found.append(found := FoundSensor(advert.name, description, link="stream_name"))
        keys: dict[str, Any] = {"stream_name": advert.name}
        alike = [each for each in adverts if each.name.casefold() == advert.name.casefold()]
        for key in ("type", "host", "source_id"):
            value = getattr(advert, key)
            if value and len(fewer := [each for each in alike if getattr(each, key) == value]) < len(alike):
                keys, alike = keys | {"name": f"{advert.name}-{number}", key: value}, fewer
        try:
            layout = lay_out(describe(advert))
            found.sensor = Lsl(**keys)
        except (LinkError, ValueError) as problem:
            found.advice = str(problem)
        else:
            parts = [f"{len(each.names)} {each.kind}" for each in layout.signals]
            parts += ["markers"] if layout.triggers or not parts else []
            found.advice = f"It is read as {', '.join(parts)}."
    if not adverts:
        survey.faults.append("No LSL stream was found. Start its program, on this network.")
    return survey


def as_table(sensor: Sensor) -> dict[str, object]:
    """The keys that are not at their defaults, and the sites, which the user must check."""
    values = {f.name: (getattr(sensor, f.name), f.default) for f in msgspec.structs.fields(sensor)}
    given = {key: value for key, (value, default) in values.items() if value != default or key == "sites"}
    if isinstance(sensor, Lsl) and not sensor.sites:
        del given["sites"]
    return {"device": sensor.device, **given}


def as_toml(found: FoundSensor) -> list[str]:
    lines = [f"# {found.where}: {found.description}{'' if found.sensor else '; not recognised'}"]
    lines += [f"# {found.advice}"] if found.advice else []
    if found.sensor:
        lines.append("[[sensor]]")
        for key, value in as_table(found.sensor).items():
            guessed = key == "sites" and not isinstance(found.sensor, Pod)
            remark = "  # A guess: name what each input is really on" if guessed else ""
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}{remark}")
    return lines
