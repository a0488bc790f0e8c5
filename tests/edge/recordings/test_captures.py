"""`--as DEVICE`."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import ReadOptions, open_recording
from cogrig.recordings.captures import capture_reader
from cogrig.recordings.views import MergedSource
from tests import rigs
from tests.hardware import firmware, wire


@pytest.fixture
def capture(tmp_path):
    def read(data, device, **options):
        (tmp_path / "capture").write_bytes(data)
        return open_recording(tmp_path / "capture", ReadOptions(reader=capture_reader(device), **options))

    return read


def facts(recording):
    return [(s.kind, s.rate, recording.sample_count(s), recording.gap_count(s)) for s in recording.streams]


@pytest.mark.parametrize(
    ("name", "device", "expected"),
    [
        ("thinkgear/baseline.bytes", "thinkgear", (512, 1, 165_093, 1)),
        ("cyton/stream_16samples.raw", "Cyton", (250, 8, 16, 0)),
        ("cyton/stream_with_bad_end.raw", "cyton", (250, 8, 73, 0)),
        ("muse_athena_raw/data_p21.txt", "muse", (256, 4, 15_532, 0)),
        ("muse_athena_raw/data_p1041.txt", "muse-athena", (256, 4, 15_568, 0)),
    ],
)
def test_inspect_counts_the_real_captures(data, succeeds, name, device, expected):
    eeg = json.loads(succeeds("cogrig", "inspect", data / "wire" / name, "--as", device, "--json"))[
        "streams"
    ][0]
    assert (eeg["rate"], len(eeg["channels"]), eeg["samples"], eeg["gaps"]) == expected


def test_a_real_headset_that_is_off_the_head_gives_no_reading(data, succeeds):
    arguments = (data / "wire/thinkgear/baseline.bytes", "--as", "thinkgear", "--json")
    marks = json.loads(succeeds("cogrig", "inspect", *arguments))["annotations"]
    off, on = max(zip(marks[::2], marks[1::2], strict=False), key=lambda pair: pair[1]["t"] - pair[0]["t"])
    readings = list(map(json.loads, succeeds("cogrig", "replay", *arguments).splitlines()))
    during = [m for m in readings if m["type"] == "quality" and off["t"] + 1 <= m["t"] <= on["t"]]
    assert (off["text"], {m["channels"]["Fp1"] for m in during}) == ("off the skin", {"gap"})


def test_lost_packets_are_gaps_at_their_true_times(capture):
    packets = [wire.cyton(n, [n * 100] * 8) for n in range(1000) if not 300 <= n < 400]
    recording = capture(gzip.compress(b"".join(packets)), "cyton", channels=("Cz", "-", "ECG"))
    assert facts(recording)[:2] == [("eeg", 250, 900, 1), ("ecg", 250, 900, 1)]
    chunk = recording.read(1.3, 2)[0]
    assert (chunk.t, chunk.samples[0, 0]) == pytest.approx((1.6, 40_000 * 0.0223517), rel=1e-5)


def test_bitalino_and_actiview_are_described_by_the_options(capture):
    frames = b"".join(wire.bitalino(n, [200, 512]) for n in range(50))
    assert facts(capture(frames, "bitalino", channels=("EDA", "ECG"), rate=100)) == [
        ("eda", 100, 50, 0),
        ("ecg", 100, 50, 0),
    ]
    samples = b"".join(map(firmware.ActiView().packet, range(64)))
    recording = capture(samples, "actiview", channels=("F3", "F4", "-", "-", "Status"), rate=512)
    assert facts(recording) == [("eeg", 512, 64, 0)]


def notifications(stand_in, *commands, seconds=20):
    for command in commands:
        stand_in.take(command)
    rate = stand_in.packets_per_second
    rows = ((n / rate, *each) for n in range(int(seconds * rate)) for each in stand_in.packet(n))
    return "".join(f"{t:.3f} {uuid} {data.hex()}\n" for t, uuid, data in rows).encode()


def test_a_unicorn_capture_has_the_caps_sites(capture):
    recording = capture(b"".join(map(firmware.Unicorn().packet, range(100))), "unicorn")
    assert facts(recording) == [(kind, 250, 100, 0) for kind in ("eeg", "acceleration", "gyro")]
    assert recording.streams[0].channels == ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")


@pytest.mark.parametrize("version", [2, 3])
def test_a_ganglion_capture_is_read_without_being_told_the_firmware(capture, version):
    recording = capture(notifications(firmware.Ganglion(version), b"n", b"b", seconds=2.015), "ganglion")
    assert facts(recording) == [("eeg", 200, 402, 0), ("acceleration", 10, 20, 0)]
    assert recording.read(0, 3)[0].samples == pytest.approx(firmware.eeg_uv(range(402), 200, 4), abs=0.5)
    assert "Correct them with --channels" in recording.notes[0]


@pytest.mark.parametrize(
    ("commands", "rates"),
    [
        (["0201 00018700 01011600 040104", "0202 00013400 01011000 02010800 040103"], [55, 52]),
        (["0209", "0201 0001b000 01011600 040104", "0202 00011a00 01011000 02010800 040103"], [176, 26]),
    ],
)
def test_a_verity_capture_has_the_rates_that_its_frames_show(capture, commands, rates):
    data = notifications(firmware.PolarVerity(), *map(bytes.fromhex, commands))
    recording = capture(data, "Polar Verity Sense")
    assert [(s.rate, recording.gap_count(s)) for s in recording.streams] == [(rate, 0) for rate in rates]
    assert rigs.readings(recording, kind="heart")[-2].bpm == pytest.approx(62, abs=3)


def test_a_muse_capture_has_its_pulse_only_when_asked_and_a_strap_outranks_it(capture):
    data = notifications(firmware.Muse2(), b"\x04p50\n")
    assert "pulse" not in [s.kind for s in capture(data, "muse").streams]
    muse, strap = (
        capture(data, "muse", channels=("PPG",)),
        capture(notifications(firmware.Strap()), "heart_rate"),
    )
    alone, both = (
        rigs.readings(each, kind="heart")[-3] for each in (muse, MergedSource([(0, muse), (0, strap)]))
    )
    assert (alone.source, both.source) == ("pulse", "rr")
    assert (alone.bpm, both.bpm) == pytest.approx((62, 75), abs=3)


def test_gps_and_head_captures_give_their_readings(capture):
    gps = capture(wire.rmc(0) + wire.nmea("GNRMC,000001,V,,,,,,,,,,N") + wire.rmc(3, 30), "nmea")
    head = capture(b"".join(map(firmware.Bno08x().packet, range(250))), "bno08x")
    rig = MergedSource([(0, rigs.resting(4)), (0, gps), (0, head)])
    assert [r.latitude for r in rigs.readings(rig, kind="position")] == [48.1173, None, None, 48.5]
    assert rigs.readings(rig, kind="position")[0].speed_mps == pytest.approx(2.7 * 0.514444, abs=1e-5)
    assert [r.pitch_deg for r in rigs.readings(rig, kind="orientation")] == [-1.1, -1.1, None, None]


@pytest.mark.parametrize(
    ("line", "encoding"),
    [
        ("{n}.5\t2A37\t{hex}\n", "utf-8"),
        ('"2026-01-05 10:00:{n:02}";"00002a37-0000-1000-8000-00805f9b34fb";"{hex}";\r\n\r\n', "utf-16"),
        ("{n},25;2a37;{hex}\r", "utf-8-sig"),
    ],
)
def test_notifications_read_however_they_were_saved(capture, line, encoding):
    rows = [line.format(n=n, hex=firmware.Strap().packet(n)[0][1].hex()) for n in range(20)]
    recording = capture(("time uuid data\n" + "".join(rows) + "21").encode(encoding), "heart_rate")
    assert [row[:3] for row in facts(recording)] == [("heart_rate", 1, 20), ("rr", None, 25)]
    assert "2 line(s)" in recording.notes[0]
    assert rigs.readings(recording, kind="heart")[-1].bpm == pytest.approx(75, abs=1.5)


@pytest.mark.parametrize(
    ("data", "device", "message"),
    [
        (b"", "thinkgear", "holds no samples from a thinkgear"),
        (wire.thinkgear_raw(5) * 100, "cyton", "holds no samples from a cyton"),
        (wire.thinkgear_raw(5) * 100, "muse", "not text.*time, UUID and hex"),
        (gzip.compress(bytes(1000))[:-9], "cyton", "damaged gzip"),
        (b"x", "bitalino", "sites is needed.*--channels"),
        (b"x", "actiview", "rate is needed.*--rate"),
        (b"x", "thinkgeer", "Did you mean 'thinkgear'"),
        (b"x", "pieeg", "no raw captures"),
        (b"x", "simulated", "no device 'simulated'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(capture, data, device, message):
    with pytest.raises(CogrigError, match=message):
        capture(data, device)


@pytest.mark.slow
def test_captures_train_and_replay_beside_an_edf(files, succeeds, tmp_path):
    for name, source in (("rest", rigs.resting(66)), ("task", rigs.working(22))):
        counts = np.round(source.samples[source.streams[0]].T / 0.0223517)
        Path(tmp_path, name).write_bytes(b"".join(wire.cyton(n, each) for n, each in enumerate(counts)))
    (tmp_path / "m.csv").write_text("file,label,device\nrest,low,cyton\ntask,high,cyton\n")
    sites = ("--channels", "Fp1,Fp2,F3,F4,P3,P4,O1,O2")
    succeeds("cogrig-host", "train", "m.csv", *sites, "-o", "a.cogcal", "--jobs", 2)
    replay = ("task", "--as", "cyton", *sites, "--baseline", files / "rest.edf", "--calibration", "a.cogcal")
    # The EEG waits 0.2 s for the Cyton's accelerometer, so the third second is still unknown.
    assert "Workload was high for 19 s" in succeeds("cogrig", "replay", *replay)
    assert "overload raised" in succeeds("cogrig", "run", "--replay", *replay, "--speed", 0)
