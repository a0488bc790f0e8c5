"""What a released pod sends, and what the release recorded, are read as the same samples."""

import json

import numpy as np

from tests.compatibility.cograw import read_samples
from tests.compatibility.comparison import restricted

# The packer is the one that the release puts on the board. The eleventh packet of samples is lost.
WRITE_POD_CAPTURE = """
import json, runpy, sys
import numpy as np

board, counts, inputs, path = sys.argv[1:]
packets = runpy.run_path(f"{board}/cogrig_pod/packets.py")
pack, counts = packets["Packer"](), np.load(counts)
description = json.dumps({"rate": 250, "inputs": json.loads(inputs), "calibration": None}).encode()
with open(path, "wb") as file:
    for first in range(0, len(counts), 25):
        if first % 250 == 0:
            file.write(pack(packets["DESCRIPTION"], first, description))
            file.write(pack(packets["READING"], first, b'{"state": "high", "score": 0.83, "reason": null}'))
        if first != 250:
            file.write(pack(packets["SAMPLES"], first, counts[first : first + 25].tobytes()))
"""
POD_INPUTS = [
    {"site": "Fp1", "kind": "eeg", "zero": 32768.0, "step": 0.0012},
    {"site": "ECG", "kind": "ecg", "zero": 32768.0, "step": 0.0458},
    {"site": "EDA", "kind": "eda", "zero": 0.0, "step": 0.0004},
]
# Two segments of 2 s with a second between them, of both sample widths, and a marker in each.
WRITE_COGRAW = """
import sys
import numpy as np
from cogrig.recordings.formats.cograw import Header, encode_header, encode_marker, encode_samples
from cogrig.signals import POSITION, Stream

streams = (
    Stream("cap eeg", "eeg", 250.0, ("Fp1", "O2")),
    Stream("strap rr", "rr", None, ("RR",)),
    Stream("gps position", "position", 1.0, POSITION),
)
random = np.random.default_rng(0)
with open(sys.argv[1], "wb") as file:
    for t in (0.0, 3.0):
        file.write(encode_header(Header("rig", "a" * 32, "sensors", "ann", 1_700_000_000.0, streams)))
        file.write(encode_samples(0, streams[0], t, random.normal(0, 20, (2, 500))))
        file.write(encode_samples(1, streams[1], t + 0.9, random.uniform(0.8, 0.9, (1, 1))))
        file.write(encode_samples(2, streams[2], t, random.uniform(1, 50, (4, 2))))
        file.write(encode_marker(t + 1.5, f"caf\\u00e9 at {t}"))
"""


def inspected(version, *recording):
    facts = json.loads(version.run("cogrig", "inspect", "--json", *recording))
    # Notes are sentences for people.
    return {key: value for key, value in facts.items() if key != "notes"}


def samples_read(version, folder, *recording):
    """A node records what it reads, which shows the samples without a look inside it."""
    version.run("cogrig", "run", "--node", "rig", "--data-dir", folder, "--speed", 0, "--replay", *recording)
    found = read_samples(*sorted(folder.glob("raw/*.cograw")))
    return {name: values[~np.isnan(values)] for name, values in found.items()}


def test_a_released_pods_packets_give_the_same_samples(release, current, tmp_path):
    counts = np.random.default_rng(0).integers(1000, 64_000, (750, len(POD_INPUTS))).astype("<u2")
    np.save(tmp_path / "counts.npy", counts)
    board, capture = release.tree / "firmware_tools/cogrig_firmware/board", tmp_path / "pod.bin"
    release.python(WRITE_POD_CAPTURE, board, tmp_path / "counts.npy", json.dumps(POD_INPUTS), capture)
    recording = (capture, "--as", "pod", "--channels", "Fp1,ECG,EDA", "--rate", 250)
    then = inspected(release, *recording)
    assert [each["gaps"] for each in then["streams"]] == [1, 1, 1]
    assert restricted(inspected(current, *recording), then) == then
    samples = samples_read(current, tmp_path / "node", *recording)
    for each, sent in zip(POD_INPUTS, np.delete(counts, slice(250, 275), axis=0).T, strict=True):
        np.testing.assert_allclose(samples[each["site"]], (sent - each["zero"]) * each["step"], rtol=1e-6)


def test_a_released_cograw_file_gives_the_same_samples_gaps_and_markers(release, current, tmp_path):
    release.python(WRITE_COGRAW, path := tmp_path / "run.cograw")
    then = inspected(release, path)
    assert (len(then["annotations"]), then["streams"][0]["gaps"]) == (2, 1)
    assert restricted(inspected(current, path), then) == then
    np.testing.assert_equal(samples_read(current, tmp_path / "node", path), read_samples(path))
