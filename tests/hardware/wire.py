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


def decoded(device, pieces, kind=None):
    """Sample numbers (samples,) and values (channels, samples). A piece is bytes, or (bytes, UUID)."""
    decoder, kind = device.decoder(), kind or device.streams[0].kind
    events = [e for piece in pieces for e in decoder.feed(*(piece if isinstance(piece, tuple) else [piece]))]
    found = [each for each in events if isinstance(each, Samples) and each.kind == kind]
    numbers = [each.index + i for each in found for i in range(each.values.shape[1])]
    return numbers, np.hstack([each.usable for each in found] or [np.zeros((1, 0))])
