"""Writes two recordings of the simulated wearer into the current folder, to try cogrig without sensors.

rest.cograw is a minute of rest. task.cograw lasts two minutes, and the wearer works hard for the first 25 s
of each. They walk during part of the work and part of the pause. The signals are synthetic, and far clearer
than a person's.

This script uses cogrig's internal modules, so it is no example of the Python API.
"""

import sys
from pathlib import Path

from cogrig.recordings.formats.cograw import Header, encode_header, encode_samples
from cogrig.sensors.simulated import SimulatedWearer

STARTED = 1_767_261_600.0  # 2026-01-01 10:00 UTC


def write(path: Path, wearer: SimulatedWearer, started: float, seconds: int) -> None:
    frames = [encode_header(Header("simulated", path.stem, "simulated", None, started, wearer.streams))]
    for index, (stream, chunk) in enumerate(zip(wearer.streams, wearer.read(0, seconds), strict=True)):
        frames.append(encode_samples(index, stream, chunk.t, chunk.samples))
    content = b"".join(frames)
    if path.exists() and not path.read_bytes().startswith(frames[0]):
        sys.exit(f"{path} exists, and this script did not write it. Move it away, or run this elsewhere.")
    path.write_bytes(content)
    print(f"Wrote {path}, {seconds} s of the simulated wearer.")


write(Path("rest.cograw"), SimulatedWearer(rest_s=60, seed=1), STARTED, 60)
write(Path("task.cograw"), SimulatedWearer(rest_s=0), STARTED + 60, 120)
