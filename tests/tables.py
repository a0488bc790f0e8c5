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


def pulse_wave(seconds, rate, bpm=66):
    """From 0 to 1, with a steep rise and a second, smaller crest."""
    phase = np.arange(round(seconds * rate)) / rate * bpm / 60 % 1
    return np.exp(-(((phase - 0.25) / 0.1) ** 2)) + 0.35 * np.exp(-(((phase - 0.55) / 0.12) ** 2))


def shimmer(device="Shimmer_5F2C", delimiter="\t", rate=51.2):
    columns = {
        "TimestampSync_Unix": ("ms", [f"{1000 * (UNIX + i / rate):.3f}" for i in range(600)]),
        **{f"Accel_WR_{axis}": ("m/(s^2)", [5.0] * 600) for axis in "XYZ"},
        **{f"Accel_LN_{axis}": ("m/(s^2)", [9.80665 * (axis == "Z")] * 600) for axis in "XYZ"},
        "GSR_Range": ("no_units", [2] * 600),
        "GSR_Skin_Conductance": ("uS", [3.2] * 600),
        "GSR_Skin_Resistance": ("kOhms", [312.5] * 600),
        "PPG_IBI": ("ms", [-1] * 600),
        "PPGtoHR": ("BPM", [-1] * 600),
        "PPG_A13": ("mV", [f"{1200 + 90 * value:.3f}" for value in pulse_wave(600 / rate, rate)]),
    }
    rows = zip(
        *([f"{device}_{name}_CAL", unit, *cells] for name, (unit, cells) in columns.items()), strict=True
    )
    return table(f'"sep={delimiter}"', ([*row, ""] for row in rows), delimiter)


def sd_card(counts, first=0):
    """Every tenth row has the acceleration."""
    return table(
        "",
        (
            [
                f"{i % 256:02X}",
                *(f"{int(c) % 2**24:06X}" for c in row),
                *["0010", "FFE0", "1F40"] * (i % 10 == 0),
            ]
            for i, row in enumerate(counts, first)
        ),
    )


def muselab():
    rows = []
    for i, row in enumerate(NOISE):
        t = f"{UNIX + i / 256:.6f}"
        rows.append([t, "/muse/eeg", *(f"{800 + value:.2f}" for value in row[:5])])
        rows += [[t, "/muse/acc", 0.5, 0.5, 1000.5]] * (i % 4 == 0)
        rows += [[t, "/muse/elements/alpha_absolute", 0.6, 0.4, 0.5, 0.6]] * (i % 25 == 0)
        rows += [[t, "/muse/config", "preset 14"]] * (i % 20 == 0)
    return table("", rows, ", ")


def emotiv_testbench(sites=("AF3", "T7", "Pz", "T8", "AF4"), kept=range(600)):
    labels = f"COUNTER INTERPOLATED {' '.join(sites)} RAW_CQ GYROX MARKER CQ_AF3"
    return table(
        f"title:walk, recorded:17.05.24 12.00.00, sampling:128, labels:{labels}, chan:11, units:emotiv",
        (
            [i % 129, 0, *(f"{4200 + v:.2f}" for v in NOISE[i, : len(sites)]), 480, 1650, 7 * (i == 256), 4]
            for i in kept
        ),
        ", ",
    )


INTERVALS_MS = np.rint(800 + NOISE[:, 0]).astype(int)
SAMPLES = {
    "BioSPPy": table(
        "# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Resolution:= 12\n# Labels:= PPG\tECG",
        ([f"{2000 + value:.2f}" for value in row[:2]] for row in NOISE),
        "\t",
    ),
    "Emotiv": emotiv_testbench(),
    "Long table": table(
        "time,type,value",
        ([iso(i), *pair] for i in range(200) for pair in (("heart_rate", 62 + i % 5), ("stress", 31))),
    ),
    "MuseLab": muselab(),
    "OpenBCI SD card": sd_card(40 * NOISE[:, :8]),
    "RR intervals": table("", ([f"{ms / 1000:.3f}"] for ms in INTERVALS_MS)),
    "Shimmer": shimmer(),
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
