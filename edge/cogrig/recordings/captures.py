"""Raw captures of what a device sent, read as recordings by the device's own decoder.

`--as DEVICE` reads every file but EDF, BDF, XDF and `.cograw` as a capture. Lost packets are gaps. What was
sampled off the skin is unknown, and is annotated.

For `thinkgear`, `cyton`, `cyton_daisy`, `unicorn`, `nmea`, `bno08x`, `bitalino` and `actiview`, the file
holds the bytes as they were sent, and may be gzipped.

- Pass `--channels` if the sites are not the usual ones.
- `bitalino` needs `--channels` for its enabled ports, and `--rate` if that is not 1,000.
- `actiview` needs `--rate`, and `--channels` for every channel that was sent, ending in `Status` if that was
  sent too.

For `muse`, `ganglion`, `polar_h10`, `polar_verity`, `polar_oh1` and `heart_rate`, the file has a line for
each Bluetooth notification: the time (ISO 8601 or seconds), the characteristic's UUID, and the bytes in hex.

- `--channels` names a Ganglion's sites, and `--channels PPG` adds a Muse's pulse.
- An optical Polar's rates come from its frames.
"""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import is_text, read_blocks, read_head
from cogrig.core.signals import Chunk, Kind, Stream
from cogrig.recordings import ReadOptions, Recording
from cogrig.recordings.decoded import DecodedRecording
from cogrig.sensors.decoding import Decoder, Samples
from cogrig.sensors.device import BleDevice, Device, SerialDevice
from cogrig.sensors.devices import DEVICES, device_name
from cogrig.sensors.devices.actiview import ActiView
from cogrig.sensors.devices.polar import OpticalPolar
from cogrig.sensors.devices.polar_pmd import PmdDecoder, captured_rates
from cogrig.sensors.links.ble import standard
from cogrig.sensors.links.link import Arrival
from cogrig.sensors.timeline import timeline

_BLOCK = 2**16
_LINE = re.compile(
    r'\s*"?(.+?)"?[\s,;]+"?([0-9a-f]{4}|[0-9a-f-]{36})"?[\s,;]+"?((?:[0-9a-f]{2})+)"?[\s,;]*', re.IGNORECASE
)
_BY_ARRIVAL = ("heart_rate", "rr")
_DECODERS = {
    name: shape for name, shape in DEVICES.items() if issubclass(shape, SerialDevice | BleDevice | ActiView)
}


def _bytes(path: Path) -> Iterator[Arrival]:
    try:
        with (gzip.open if read_head(path, 3) == b"\x1f\x8b\x08" else open)(path, "rb") as file:
            while data := file.read(_BLOCK):
                yield Arrival(0.0, data)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise CogrigError(f"{path} is a damaged gzip file. Unpack what can be saved of it.") from None


def _seconds(text: str) -> float:
    if re.fullmatch(r"\d{1,11}([.,]\d*)?", text):
        return float(text.replace(",", "."))
    return datetime.fromisoformat(text.upper()).timestamp()


def _notifications(path: Path, notes: list[str]) -> Iterator[Arrival]:
    """Times count from the first."""
    if not is_text(read_head(path, 4096)):
        raise CogrigError(f"{path} is not text. Give a line for each notification: time, UUID and hex.")
    first, unread = None, 0
    for line in (line for block in read_blocks(path, _BLOCK) for line in block.splitlines() if line.strip()):
        # A longer line than a notification can fill would make the pattern slow.
        match = _LINE.fullmatch(line) if len(line) < 1200 else None
        try:
            t = _seconds(match[1]) if match else None
        except (ValueError, OverflowError):
            t = None
        if match is None or t is None:
            unread += 1
            continue
        first, uuid = t if first is None else first, match[2].lower()
        yield Arrival(t - first, bytes.fromhex(match[3]), standard(int(uuid, 16)) if len(uuid) == 4 else uuid)
    if unread:
        notes.append(f"{unread} line(s) are not a time, a UUID and hex, and are left out.")


def _decoding(device: Device[Any], path: Path) -> tuple[Decoder, tuple[Stream, ...]]:
    if not isinstance(device, OpticalPolar):
        return device.decoder(), device.streams
    found = captured_rates(_notifications(path, []))
    rates = {measurement: found.get(measurement, usual) for measurement, usual in device.usual_rates.items()}
    return PmdDecoder(rates), device.streams_at(rates)


@dataclass(frozen=True)
class Capture:
    """A `ReadOptions.reader`."""

    device: str

    def _describe(self, path: Path, options: ReadOptions, notes: list[str]) -> Device[Any]:
        shape = _DECODERS[self.device]
        has_rate = "rate" in shape.__struct_fields__
        keys: dict[str, Any] = {"name": str(path)}
        if issubclass(shape, SerialDevice | BleDevice):
            keys["address"] = "none"
        given: dict[str, Any] = {"rate": options.rate, "sites": options.channels}
        given["pulse"] = "PPG" in map(str.upper, options.channels)
        if (sites := getattr(shape, "usual_sites", ())) and not options.channels:
            given["sites"] = sites
            notes.append(f"The sites are taken as {', '.join(sites)}. Correct them with --channels.")
        if "channels" in shape.__struct_fields__:
            status = [name.lower() for name in options.channels[-1:]] == ["status"]
            count = len(options.channels)
            given |= {"channels": count, "status": status, "sites": options.channels[: count - status]}
        keys |= {key: value for key, value in given.items() if value and key in shape.__struct_fields__}
        try:
            device = shape(**keys)
        except ValueError as error:
            raise CogrigError(
                f"{path} cannot be read as {self.device}: {str(error).partition('. ')[0]}. "
                f"Name all its inputs in order, as in --channels Fp1,-,ECG{' and give --rate' * has_rate}."
            ) from None
        if has_rate and not options.rate:
            notes.append(f"The rate is taken as {device.streams[0].rate:g} Hz. Correct it with --rate.")
        return device

    def __call__(self, path: Path, options: ReadOptions) -> Recording:
        recording = DecodedRecording(path, f"{self.device} capture")
        device = self._describe(path, options, recording.notes)
        decoder, streams = _decoding(device, path)
        lines = {stream.kind: timeline(stream) for stream in streams}
        origins: dict[Kind, float] = {}
        worn = True
        for arrival in (
            _notifications(path, recording.notes) if isinstance(device, BleDevice) else _bytes(path)
        ):
            for samples in decoder.feed(arrival.data, arrival.characteristic):
                if not isinstance(samples, Samples):
                    continue
                stream = lines[samples.kind].stream
                if stream.rate is None or stream.kind in _BY_ARRIVAL:
                    chunk = lines[samples.kind].place(samples, max(arrival.t, 0.0))
                else:
                    t = samples.index / stream.rate
                    chunk = Chunk(
                        stream.name, t + origins.setdefault(stream.kind, arrival.t - t), samples.usable
                    )
                if chunk:
                    recording.declare(stream)
                    recording.add(chunk)
                    if samples.worn != worn:
                        worn = samples.worn
                        recording.annotate(chunk.t, "on the skin" if worn else "off the skin")
        recording.streams = tuple(stream for stream in streams if stream in recording.streams)
        if not recording.streams:
            raise CogrigError(f"{path} holds no samples from a {self.device}. Check the device after --as.")
        return recording


def capture_reader(device: str | None) -> Capture | None:
    """For `--as`."""
    if not device:
        return None
    if device_name(device) not in _DECODERS:
        if issubclass(DEVICES.get(device_name(device), object), Device):
            raise CogrigError(
                f"A {device} has no raw captures. Leave out --as to read the table that it saved."
            )
        raise CogrigError(
            f"There is no device {device!r}. {suggestion(device, _DECODERS)}Use: {', '.join(_DECODERS)}."
        )
    return Capture(device_name(device))
