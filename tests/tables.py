"""Small recordings in each text format, and ways to look at a recording."""

import json
from datetime import datetime, timedelta

import numpy as np

from cogrig.recordings import ReadOptions, open_recording

START = datetime(2024, 5, 17, 23, 59, 58)
UNIX = 1_715_990_398
NOISE = np.round(np.random.default_rng(0).normal(0, 30, (600, 16)), 2)


def opened(folder, text, encoding="utf-8", **options):
    path = folder / "recording"
    path.write_bytes(text.encode(encoding))
    return open_recording(path, ReadOptions(**options))


def table(header, rows, delimiter=","):
    lines = [*([header] if header else []), *(delimiter.join(map(str, row)) for row in rows)]
    return "\n".join(lines) + "\n"


def chunks(recording, stream=0):
    return [c for c in recording.read(0, recording.duration) if c.stream == recording.streams[stream].name]


def values(recording, stream=0):
    """(samples, channels)"""
    return np.hstack([chunk.samples for chunk in chunks(recording, stream)]).T


def runs(recording, stream=0):
    return [(round(chunk.t, 6), chunk.samples.shape[1]) for chunk in chunks(recording, stream)]


def summary(recording):
    return [(s.kind, s.rate, recording.sample_count(s), recording.gap_count(s)) for s in recording.streams]


def iso(seconds, separator="T"):
    return (START + timedelta(seconds=seconds)).isoformat(separator, "milliseconds")


def brainflow(channels=8, rate=250, lost=()):
    """Rows arrive in bursts of 120, as through an FTDI dongle."""
    step, spare = channels // 8, [0] * 9
    return table(
        "",
        (
            [
                i * step % 256,
                *row[:channels],
                0,
                1,
                0,
                192,
                *spare,
                f"{UNIX + (i // 120 + 1) * 120 / rate:.6f}",
                0,
            ]
            for i, row in enumerate(NOISE)
            if i not in lost
        ),
        "\t",
    )


def opensignals(sensor="ECG", device="bitalino_rev", bits=10, counts=(0, 512, 1023), **more):
    header = {
        "sensor": [sensor],
        "column": ["nSeq", "DI", "A1"],
        "resolution": [4, 1, bits],
        "device": device,
    }
    header |= {"sampling rate": 100, "date": "2024-5-17", "time": "9:05:00.250"} | more
    top = f"# OpenSignals Text File Format\n# {json.dumps({'00:07': header})}\n# EndOfHeader"
    return table(top, ([i % 16, 0, count, ""] for i, count in enumerate(counts)), "\t")


def mind_monitor():
    rows = [[iso(i // 12 * 12 / 256, " "), 0.5, *(800 + row[:4]), 0, 0, 1] for i, row in enumerate(NOISE)]
    rows.insert(300, [iso(300 / 256, " "), *[""] * 8, "/muse/elements/blink"])
    raw, motion = "RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10", "Accelerometer_X,Accelerometer_Y,Accelerometer_Z"
    return table(f"TimeStamp,Delta_TP9,{raw},{motion},Elements", rows)


def esense(header="SECOND;MICROSIEMENS;TIMESTAMP;SCR;SCR/MIN;MARKER", paused="Paused"):
    rows = (
        [
            f"{i / 5:.1f}",
            f"{8 + i / 100:.2f}",
            paused if 20 <= i < 30 else f"12:00:{i // 5:02}:{i % 5 * 200:03}",
            0,
            0,
            "",
        ]
        for i in range(100)
    )
    return table(f"DATE (HH:MM:SS);17.05.24 12:00:00\nMAXIMUM;9 µS\nSTATISTICS\n{header}", rows, ";")


SAMPLES = {
    "CSV": table(
        "Time,Fp1 (µV),ECG (mV)",
        ([f"{i / 250:.3f}", row[0], f"{row[1] / 100:.4f}"] for i, row in enumerate(NOISE)),
    ),
    "BrainFlow": brainflow(),
    "eSense": esense(),
    "Empatica E4": table(f"{UNIX}.000000\n4.000000", ([f"{abs(row[0]) / 30:.6f}"] for row in NOISE)),
    "Mind Monitor": mind_monitor(),
    "muse-lsl": table(
        "timestamps,TP9,AF7,AF8,TP10,Right AUX",
        ([f"{UNIX + i / 256:.3f}", *row[:5]] for i, row in enumerate(NOISE)),
    ),
    "OpenBCI GUI": table(
        "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250.0 Hz",
        ([i % 256, *row[:8], 0, 1, 0, iso(i / 250)[11:], UNIX * 1000 + 4 * i] for i, row in enumerate(NOISE)),
        ", ",
    ),
    "OpenSignals": opensignals(counts=range(300, 700)),
    "Polar Sensor Logger": table(
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        ([iso(i / 130), 6 * 10**17 + i * 7692308, i * 7.692308, int(row[0])] for i, row in enumerate(NOISE)),
        ";",
    ),
}
