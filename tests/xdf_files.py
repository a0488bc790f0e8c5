"""Writes XDF chunks."""

import struct

import numpy as np

BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
START = b"XDF:\x01\x25\x01\x00<info><version>1.0</version></info>"


def chunk(tag, stream, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content


def header(stream, type, rate, labels, format="float32", unit="", count=None):
    channels = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels)
    fields = {"name": f"rig {stream}", "type": type, "channel_count": count or len(labels)}
    fields |= {"nominal_srate": rate, "channel_format": format, "desc": f"<channels>{channels}</channels>"}
    return chunk(2, stream, f"<info>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</info>".encode())


def samples(stream, stamps, rows, dtype="<f4"):
    """A stamp of None is left out."""
    parts = [struct.pack("<BI", 4, len(stamps))]
    for stamp, row in zip(stamps, rows, strict=True):
        parts.append(b"\0" if stamp is None else struct.pack("<Bd", 8, stamp))
        parts.append(
            bytes([1, len(row)]) + row if isinstance(row, bytes) else np.asarray(row, dtype).tobytes()
        )
    return chunk(3, stream, b"".join(parts))


def offset(stream, t, value):
    return chunk(4, stream, struct.pack("<dd", t, value))
