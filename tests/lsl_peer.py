"""Another program on the LSL network, written with pylsl alone. Its one argument is JSON.

`send` publishes a stream, and pushes each line of its standard input as a marker.
`record` writes the streams with the given names as LabRecorder would, until each has its `least`
samples or one has sent the text `last`.
"""

import json
import select
import struct
import sys
import time
from pathlib import Path

import numpy as np
import pylsl

from tests import xdf_files


def send(name, type, rate=0, channels=(("", "", ""),), format="float32", source_id="", scale=1, epoch=0):
    """Channel c is a 10 Hz sine of (c + 1) * 10 uV. TRG is 7 for the first 5 samples of a second."""
    info = pylsl.StreamInfo(name, type, len(channels), rate, format, source_id)
    listed = info.desc().append_child("channels")
    for described in channels:
        channel = listed.append_child("channel")
        for tag, value in zip(("label", "type", "unit"), described, strict=True):
            channel.append_child_value(tag, value)
    outlet, began, sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
    print("ready", began, flush=True)
    while True:
        if select.select([sys.stdin], [], [], 0.04)[0]:
            if not (line := sys.stdin.readline()):
                return
            value, stamp = json.loads(line)
            outlet.push_sample([value], stamp)
        if len(numbers := np.arange(sent, int((pylsl.local_clock() - began) * rate))):
            rows = np.outer(
                np.sin(2 * np.pi * 10 * numbers / rate), np.arange(1, len(channels) + 1) * 10 * scale
            )
            rows[:, [label == "TRG" for label, _, _ in channels]] = 7 * (numbers % rate < 5)[:, None]
            outlet.push_chunk(
                rows.round() if "int" in format else rows, (epoch + began + numbers / rate).tolist()
            )
            sent += len(numbers)


def _samples(rows, stamps):
    parts = [struct.pack("<BI", 4, len(stamps))]
    for row, stamp in zip(rows, stamps, strict=True):
        text = row[0].encode() if isinstance(row[0], str) else None
        values = np.array(row, "<f4").tobytes() if text is None else struct.pack("<BI", 4, len(text)) + text
        parts.append(struct.pack("<Bd", 8, stamp) + values)
    return b"".join(parts)


def record(path, names, least=(), last=None):
    found = {}
    while not set(names) <= set(found):
        found = {each.name(): each for each in pylsl.resolve_streams(0.7)}
    inlets = [pylsl.StreamInlet(found[name], recover=False) for name in names]
    parts = [xdf_files.START]
    for number, inlet in enumerate(inlets):
        parts.append(xdf_files.chunk(2, number, inlet.info(10).as_xml().encode()))
        inlet.open_stream(10)
    print("ready", pylsl.local_clock(), flush=True)
    missing = list(least) or [np.inf] * len(names)
    while max(missing) > 0 and not select.select([sys.stdin], [], [], 0.05)[0]:
        for number, inlet in enumerate(inlets):
            rows, stamps = inlet.pull_chunk()
            missing[number] -= len(stamps)
            if [last] in rows:
                missing = [0] * len(names)
            if stamps:
                parts.append(xdf_files.chunk(3, number, _samples(rows, stamps)))
    for number in range(len(inlets)):
        parts.append(xdf_files.chunk(4, number, struct.pack("<dd", time.monotonic(), 0)))
    Path(path).write_bytes(b"".join(parts))


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    {"send": send, "record": record}[request.pop("role")](**request)
