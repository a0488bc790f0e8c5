"""Stand-ins for what runs on each device: it takes commands, and sends in real time once it is started."""

import itertools
import struct
import time
from datetime import datetime
from functools import cache

import numpy as np

from cogrig.sensors.simulated import SimulatedWearer
from tests.hardware import wire
from tests.hardware.wire import muse_uuid, sig


@cache
def _background(rate):
    """A minute that loops without a seam."""
    hz = np.fft.rfftfreq(60 * rate, 1 / rate)
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(60 * rate))
    return np.fft.irfft(spectrum * np.sqrt(10 * rate / (1 + hz) ** 1.4))


def eeg_uv(n, rate, channels=1):
    """Alpha and weaker beta on pink noise: (channels,) for one sample number, or (channels, samples)."""
    t = np.add.outer(0.013 * np.arange(channels), np.asarray(n) / rate)
    background = _background(rate).take(np.rint(t * rate).astype(int), mode="wrap")
    return 20 * np.sin(2 * np.pi * 10.3 * t) + 6 * np.sin(2 * np.pi * 17.7 * t) + background


def ecg_uv(n, rate):
    """68 beats a minute."""
    return SimulatedWearer(1e9)._ecg(np.atleast_1d(n) / rate)[0]


def light(n, rate):
    """What an optical sensor gets back from the skin, at 62 beats a minute."""
    t = np.asarray(n) / rate
    phase = (t * 62 / 60 + 0.03 * np.sin(2 * np.pi * 0.23 * t)) % 1
    blood = np.exp(-(((phase - 0.3) / 0.12) ** 2)) + 0.35 * np.exp(-(((phase - 0.6) / 0.15) ** 2))
    return np.rint(300_000 - 2000 * blood + 3 * eeg_uv(n, 250)[0]).astype(int)


class Firmware:
    """`packet(n)` gives bytes, or pairs of characteristic and bytes."""

    packets_per_second = 1.0
    starts_itself = False
    name, services, readable = "", (), ()
    characteristics = ()

    def __init__(self):
        self.commands = []
        self.silent = False
        self.power_on()

    def power_on(self):
        self._began = None
        if self.starts_itself:
            self.begin()

    def begin(self):
        self._began, self._sent = time.monotonic(), 0

    def halt(self):
        self._began = None

    def take(self, data, characteristic=""):
        self.commands.append(data)
        return self.answer(data) or []

    def answer(self, data):
        return []

    def due(self):
        if self._began is None:
            return []
        first, self._sent = self._sent, int((time.monotonic() - self._began) * self.packets_per_second)
        packets = [] if self.silent else map(self.packet, range(first, self._sent))
        return [
            item for packet in packets for item in ([("", packet)] if isinstance(packet, bytes) else packet)
        ]


class ThinkGear(Firmware):
    packets_per_second, starts_itself = 512, True

    def packet(self, n):
        summary = wire.thinkgear_summary() if (n + 1) % self.packets_per_second == 0 else b""
        return wire.thinkgear_raw(eeg_uv(n, 512)[0] / 0.21973) + summary


class ThinkGearCapture(ThinkGear):
    def __init__(self, data):
        self._bytes = (data / "wire/thinkgear/baseline.bytes").read_bytes()
        super().__init__()

    def packet(self, n):
        """A second is 512 packets of 8 bytes and one of 36."""
        return self._bytes[n * 4132 // 512 : (n + 1) * 4132 // 512]


class Dongle(ThinkGear):
    starts_itself = False

    def answer(self, data):
        self.halt() if data == b"\xc1" else self.begin()


class LoneDongle(Firmware):
    """It says that it is in standby, or searching once it is told to, until `headset` is set."""

    packets_per_second, starts_itself = 512, True
    headset = False

    def packet(self, n):
        if self.headset:
            return ThinkGear.packet(self, n)
        return wire.thinkgear(bytes([0xD4, 1, b"\xc2" in self.commands])) * (n % 50 == 0)


class Cyton(Firmware):
    packets_per_second = 250

    def __init__(self, daisy=False, heard=True):
        self._daisy, self._heard = daisy, heard
        super().__init__()

    def answer(self, data):
        replies = {
            b"v": b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$",
            b"C": b"daisy attached16$$$" if self._daisy else b"no daisy to attach!8$$$",
        }
        if not self._heard:
            return [("", b"Failure: Communications timeout - Device failed to poll Host$$$")]
        for key in data:
            {ord("b"): self.begin, ord("s"): self.halt}.get(key, list)()
        return [("", reply) for key, reply in replies.items() if key in data]

    def packet(self, n):
        """The last input has come off."""
        counts = (eeg_uv(n, 250, 8) + 20_000) / 0.0223517
        return wire.cyton(n, [*counts[:7], 2**23 - 1], (0, 0, 8000 * (n % 10 == 0)))


class Ganglion(Firmware):
    """It has acceleration only after `n`, and takes the first byte of each write."""

    packets_per_second = 200 * 101 / 201
    name, services = "Ganglion-3a1f", (sig("fe84"),)
    characteristics = (wire.GANGLION_DATA, wire.GANGLION_COMMANDS, sig("2a28"))

    def __init__(self, version=3):
        self._version, self._width = version, 19
        self.readable = {sig("2a28"): f"{version}.0.1".encode()}
        super().__init__()

    def answer(self, data):
        self._width = 18 if data[:1] == b"n" else self._width
        if data[:1] == b"b":
            counts = np.rint(eeg_uv(np.arange(60 * 201), 200, 4).T / 0.00186992).astype(int)
            self._packets = list(wire.ganglion_stream(counts, self._version, self._width))
            self.begin()
        elif data[:1] == b"s":
            self.halt()
        return [(wire.GANGLION_DATA, b"\xcfActivating channel ")] * (data in b"!@#$")

    def packet(self, n):
        return [(wire.GANGLION_DATA, self._packets[n % len(self._packets)])]


class Unicorn(Firmware):
    packets_per_second = 250

    def answer(self, data):
        for command, act in ((b"\x61\x7c\x87", self.begin), (b"\x63\x5c\xc5", self.halt)):
            if data.endswith(command):
                act()
                return [("", bytes(3))]
        return []

    def packet(self, n):
        return wire.unicorn(n + 1, (eeg_uv(n, 250, 8) + 3650) / 0.089407)


class Bitalino(Firmware):
    """5 uS on the first enabled port, and ECG on the second."""

    def answer(self, data):
        for byte in data:
            if byte == 7:
                return [("", b"BITalino_v5.2\n")]
            if byte % 4 == 3:
                self.packets_per_second = 10 ** (byte >> 6) / 10
            elif byte % 4 == 1:
                self._ports = (byte >> 2).bit_count()
                self.begin()
            else:
                self.halt()
        return []

    def packet(self, n):
        numbers = np.arange(10 * n, 10 * n + 10)
        ecg = 512 + ecg_uv(numbers, 10 * self.packets_per_second) / 3000 * 1024
        return b"".join(
            wire.bitalino(i, [204 + i % 3, x][: self._ports]) for i, x in zip(numbers, ecg, strict=True)
        )


class Bno08x(Firmware):
    packets_per_second, starts_itself = 100, True

    def packet(self, n):
        return wire.bno08x(n, (9000, -110, 2085, 0, 0, 1000))


class Gps(Firmware):
    starts_itself = True

    def packet(self, n):
        return wire.rmc(45_319 + n) + wire.nmea("GPGSV,1,1,00")


class ActiView(Firmware):
    """Four electrodes and the status at 512 Hz, with the battery low."""

    packets_per_second, starts_itself = 512, True

    def packet(self, n):
        return wire.triples(eeg_uv(n, 512, 4) * 32, "little") + bytes.fromhex("0000d8")


class Muse(Firmware):
    packets_per_second = 256 / 12
    name, services = "Muse-1A2B", (sig("fe8d"),)
    characteristics = tuple(map(muse_uuid, ("0001", "0003", "0004", "0005", "0006", "0009", "000a", "000b")))

    def answer(self, data):
        if data == b"\x02h\n":
            self.halt()
        elif data in (b"\x02d\n", b"\x06dc001\n") and self._began is None:
            self.begin()

    def packet(self, n):
        counts = eeg_uv(np.arange(12 * n, 12 * n + 12), 256, 4) / 0.48828125 + 2048
        items = [(muse_uuid(f"000{3 + row}"), wire.muse_eeg(65_530 + n, counts[row])) for row in (3, 2, 0, 1)]
        for m in range(n * 13 // 16, (n + 1) * 13 // 16):
            items.append((muse_uuid("000a"), struct.pack(">H9h", m, *(0, 0, 16_384) * 3)))
        return items + [(muse_uuid("000b"), struct.pack(">HH16x", n, 80 * 512))] * (n % 20 == 0)


class Muse2(Muse):
    characteristics = (*Muse.characteristics, *map(muse_uuid, ("000f", "0010", "0011")))

    def packet(self, n):
        items = super().packet(n)
        if n % 2 and b"\x04p50\n" in self.commands:
            samples = wire.triples(light(np.arange(6) + n // 2 * 6, 64), "big")
            for short, body in (("000f", bytes(18)), ("0010", samples), ("0011", bytes(18))):
                items.append((muse_uuid(short), struct.pack(">H", n // 2) + body))
        return items


def athena_capture(path):
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    return [(datetime.fromisoformat(t).timestamp(), uuid, bytes.fromhex(data)) for t, uuid, data in rows]


class AthenaCapture(Muse):
    """Plays a real capture, bursts and all."""

    packets_per_second = 200
    name = "MuseS-77C1"
    characteristics = tuple(map(muse_uuid, ("0001", "0013", "0014")))

    def __init__(self, data):
        self._rows = athena_capture(data / "wire/muse_athena_raw/data_p21.txt")
        super().__init__()

    def packet(self, n):
        return [(uuid, data) for t, uuid, data in self._rows if int(200 * (t - self._rows[0][0])) == n]


class Strap(Firmware):
    starts_itself = True
    name, services = "HRM-Dual", (sig("180d"),)
    characteristics = (sig("2a37"), sig("2a19"))

    def __init__(self, battery=90):
        self.readable = {sig("2a19"): bytes([battery])}
        super().__init__()

    def packet(self, n):
        """Five beats in four seconds."""
        intervals = [[0.81], [0.78], [0.82], [0.79, 0.80]][n % 4]
        return [(sig("2a37"), wire.heart_rate(75, intervals))]


class PolarH10(Strap):
    """Its ECG runs at 129 Hz, as real ones may."""

    packets_per_second, starts_itself = 100, False
    name = "Polar H10 A1B2C3D4"
    characteristics = (*Strap.characteristics, wire.PMD_CONTROL, wire.PMD_DATA)
    refusal = 0

    def __init__(self):
        self.running = set()
        super().__init__()

    def answer(self, data):
        starting, measurement = data[0] == 2, data[1]
        status = self.refusal or 6 * (starting == (measurement in self.running))
        (self.running.add if starting else self.running.discard)(measurement)
        self.begin()
        return [(wire.PMD_CONTROL, bytes([0xF0, *data[:2], status, 0]))]

    def packet(self, n):
        items = []
        for measurement, rate, size in ((0, 129, 73), (2, 200, 36)):
            frame = (n + 1) * rate // (100 * size)
            if measurement in self.running and frame > n * rate // (100 * size):
                ecg = wire.triples(ecg_uv(np.arange(frame * size - size, frame * size), rate), "little")
                data = struct.pack("<3h", 0, 0, 1000) * size if measurement else ecg
                items.append(
                    (wire.PMD_DATA, wire.pmd(measurement, frame * size / rate, measurement // 2, data))
                )
        return items


class PolarVerity(Strap):
    """Firmware 1.1.5, which lists 135 Hz for its pulse and sends 55 unless it is in SDK mode."""

    packets_per_second, starts_itself = 100, False
    name = "Polar Sense B1C2D3E4"
    characteristics = PolarH10.characteristics

    def __init__(self):
        self.running = {}
        super().__init__()

    def offered(self, measurement):
        """The bytes of each setting's values."""
        if measurement == 1:
            rates = (28, 44, 55, 135, 176) if 9 in self.running else (135,)
            return {0: [struct.pack("<H", each) for each in rates], 1: [b"\x16\0"], 4: [b"\4"]}
        rates, ranges = ((26, 52, 104, 208, 416), (2, 4, 8, 16)) if 9 in self.running else ((52,), (8,))
        rates, ranges = ([struct.pack("<H", each) for each in values] for values in (rates, ranges))
        return {0: rates, 1: [b"\x10\0"], 2: ranges, 4: [b"\3"]} if measurement == 2 else {}

    def true_rate(self, measurement, asked):
        return 55 if measurement == 1 and 9 not in self.running else asked

    def _start(self, measurement, settings):
        choices = [
            [bytes([key, 1]) + each for each in values] for key, values in self.offered(measurement).items()
        ]
        if measurement in self.running:
            return 6
        if settings not in map(b"".join, itertools.product(*choices)) or (
            measurement == 3 and 9 in self.running
        ):
            return 5
        self.running[measurement] = self.true_rate(measurement, int.from_bytes(settings[2:4], "little"))
        self.begin()
        return 0

    def answer(self, data):
        (code, measurement), status, rest = data[:2], 0, b""
        if code == 1:
            rest = b"".join(bytes([k, len(v)]) + b"".join(v) for k, v in self.offered(measurement).items())
        elif measurement == 9 and self.running.keys() - {9}:
            status = 12
        elif code == 2:
            status, rest = (
                self._start(measurement, data[2:]),
                struct.pack("<BBf", 5, 1, self.factor(measurement)),
            )
        else:
            status = 6 * (self.running.pop(measurement, None) is None)
        return [(wire.PMD_CONTROL, bytes([0xF0, code, measurement, status, 0]) + rest)]

    def factor(self, measurement):
        """Not the usual 1/4096, so that a decoder which ignores it is found out."""
        return 1 / 2000 if measurement == 2 else 1

    def frame(self, measurement, samples):
        return 0x80, wire.pmd_compressed(samples, 3) if measurement == 1 else wire.pmd_compressed(
            2 * samples, 2
        )

    def packet(self, n):
        items = []
        for measurement, size in ((1, 18), (2, 36)):
            rate = self.running.get(measurement, 0)
            if (end := (n + 1) * rate // (100 * size) * size) > n * rate // (100 * size) * size:
                green = light(np.arange(end - size, end), rate)
                optical = np.column_stack([green, green + 5, green - 5, 0 * green + 900])
                samples = optical if measurement == 1 else np.tile([0, 0, 1000], (size, 1))
                items.append(wire.pmd(measurement, end / rate, *self.frame(measurement, samples)))
        if 3 in self.running and n % 480 == 479:
            items.append(wire.pmd_intervals(*((ms, 6) for ms in (810, 780, 820, 790, 800, 800))))
        return [(wire.PMD_DATA, each) for each in items]


class PolarOh1(PolarVerity):
    """It lists 130 Hz for its pulse and sends 135, in plain frames."""

    name = "Polar OH1 C1D2E3F4"

    def offered(self, measurement):
        return {1: {0: [b"\x82\0"], 1: [b"\x16\0"]}, 2: {0: [b"\x32\0"], 1: [b"\x10\0"], 2: [b"\x08\0"]}}.get(
            measurement, {}
        )

    def true_rate(self, measurement, asked):
        return 135 if measurement == 1 else asked

    def frame(self, measurement, samples):
        if measurement == 1:
            return 0, wire.triples(samples.ravel(), "little")
        return 1, samples.astype("<i2").tobytes()


class Bridge:
    """Serial firmware behind the Nordic UART service, 20 bytes to a notification."""

    name, services, readable = "nRF UART", (wire.UART,), ()
    characteristics = (wire.UART_RX, wire.UART_TX)

    def __init__(self, firmware):
        self._firmware, self.power_on = firmware, firmware.power_on

    @staticmethod
    def _pieces(items):
        data = b"".join(data for _, data in items)
        return [(wire.UART_TX, data[i : i + 20]) for i in range(0, len(data), 20)]

    def take(self, data, characteristic):
        assert (characteristic, len(data) <= 20) == (wire.UART_RX, True)
        return self._pieces(self._firmware.take(data))

    def due(self):
        return self._pieces(self._firmware.due())
