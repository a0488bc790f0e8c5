"""Encoders for each protocol, written from its description and sharing nothing with the decoders."""

import struct
from functools import reduce
from operator import xor

import numpy as np

from cogrig.sensors.decoding import Samples


def sig(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def muse_uuid(short):
    return f"273e{short}-4c4d-454d-96be-f03bac821358"


PMD_SERVICE, PMD_CONTROL, PMD_DATA = (f"fb005c8{i}-02e7-f387-1cad-8acd2d8df0c8" for i in range(3))
GANGLION_DATA, GANGLION_COMMANDS = (f"2d30c08{i}-f39f-4ce6-923f-3484ea480596" for i in (2, 3))
UART, UART_RX, UART_TX = (f"6e40000{i}-b5a3-f393-e0a9-e50e24dcca9e" for i in (1, 2, 3))


def triples(counts, order):
    return b"".join(int(count).to_bytes(3, order, signed=True) for count in counts)


def thinkgear(payload):
    return b"\xaa\xaa" + bytes([len(payload)]) + payload + bytes([255 - sum(payload) % 256])


def thinkgear_raw(count):
    return thinkgear(b"\x80\x02" + struct.pack(">h", int(count)))


def thinkgear_summary(poor_signal=0):
    return thinkgear(bytes([2, poor_signal, 0x83, 24, *range(24), 4, 50, 5, 50]))


def cyton(n, counts, aux=(0, 0, 0), stop=0xC0):
    return bytes([0xA0, n % 256]) + triples(counts, "big") + struct.pack(">3hB", *aux, stop)


def ganglion(place, fields, width=18, last=0):
    """Eight fields, with their sign in the lowest bit."""
    bits = "".join(f"{(int(each) & ~1 | int(each < 0)) % 2**width:0{width}b}" for each in fields)
    return (bytes([place]) + int(bits, 2).to_bytes(width) + bytes([last % 256]))[:20]


def ganglion_stream(counts, firmware, width=18, cycle=201, motion=(0, 0, 63)):
    """The packets for samples (samples, 4). The firmware sends one with each even sample of its cycle."""
    for n, now in enumerate(counts):
        place, odd = divmod(n % cycle, 2)
        if odd:
            continue
        if firmware == 2 and place == 0:
            yield b"\0" + triples(now, "big") + b"ABCDEFG"
            continue
        # In a cycle of 201, the first half of the first packet is left over from the packet before.
        before = counts[n - 1 - (cycle == 201 and place == 0)]
        whole = np.array([before, now]) >> 24 - width
        fields = np.array([counts[n - 2] - before, before - now]) if firmware == 2 else whole
        last = dict(enumerate(motion, 1)).get(place % 10, 99)
        yield ganglion(place + 100 * (width == 19), fields.ravel(), width, last)


def unicorn(n, counts, motion=(0, 0, 4096, 0, 0, 0), battery=12):
    return bytes([0xC0, 0, battery]) + triples(counts, "big") + struct.pack("<6hI", *motion, n) + b"\r\n"


def pieeg(n, counts, status=0xC00008):
    return struct.pack("<I", n % 2**32) + status.to_bytes(3) + triples(counts, "big")


def bitalino(n, counts):
    bits = f"{n % 16:04b}" + "0" * 8
    bits += "".join(f"{int(count):0{10 if i < 4 else 6}b}" for i, count in enumerate(counts))
    bits += "0" * (-len(bits) % 8)
    frame, crc = bytearray(int(bits, 2).to_bytes(len(bits) // 8, "little")), 0
    for bit in "".join(f"{byte:08b}" for byte in frame):
        crc = crc << 1 | int(bit)
        crc ^= 0x13 if crc & 0x10 else 0
    frame[-1] |= crc
    return bytes(frame)


def bno08x(n, values):
    body = struct.pack("<B6h3x", n % 256, *map(int, values))
    return b"\xaa\xaa" + body + bytes([sum(body) % 256])


def nmea(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def rmc(second, minutes=7.038):
    clock = f"{second // 3600 % 24:02}{second // 60 % 60:02}{second % 60:02}"
    return nmea(f"GNRMC,{clock}.00,A,48{minutes:06.3f},N,01131.000,E,002.7,084.4,230394,,,A")


def muse_eeg(n, counts):
    return struct.pack(">H", n % 2**16) + bytes.fromhex("".join(f"{int(count):03x}" for count in counts))


def heart_rate(bpm, intervals):
    return struct.pack(f"<BB{len(intervals)}H", 0x16, bpm, *(round(1024 * each) for each in intervals))


def pmd(measurement, seconds, frame_type, data):
    return struct.pack("<BQB", measurement, round(seconds * 1e9), frame_type) + data


def pmd_compressed(samples, size, block=20):
    """Samples (samples, channels) of `size` bytes, in blocks as narrow as their differences allow."""
    data = b"".join(int(each).to_bytes(size, "little", signed=True) for each in samples[0])
    steps = np.diff(np.array(samples, int), axis=0)
    for part in (steps[i : i + block] for i in range(0, len(steps), block)):
        width = int(np.abs(part).max()).bit_length() + 1
        packed = sum(each % 2**width << i * width for i, each in enumerate(part.ravel().tolist()))
        data += bytes([width, len(part)]) + packed.to_bytes(-(-part.size * width // 8), "little")
    return data


def pmd_intervals(*beats):
    """Each is its milliseconds and its flags."""
    return pmd(3, 0, 0, b"".join(struct.pack("<BHHB", 70, ms, 10, flags) for ms, flags in beats))


def decoded(device, pieces, kind=None):
    """Sample numbers (samples,) and values (channels, samples). A piece is bytes, or (bytes, UUID)."""
    decoder, kind = device.decoder(), kind or device.streams[0].kind
    events = [e for piece in pieces for e in decoder.feed(*(piece if isinstance(piece, tuple) else [piece]))]
    found = [each for each in events if isinstance(each, Samples) and each.kind == kind]
    numbers = [each.index + i for each in found for i in range(each.values.shape[1])]
    return numbers, np.hstack([each.usable for each in found] or [np.zeros((1, 0))])
