"""Published vectors and real captures."""

import gzip
import re

import numpy as np
import pytest

from cogrig.sensors.decoding import Battery, Idle
from cogrig.sensors.devices.actiview import ActiView
from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.bno08x import Bno08x
from cogrig.sensors.devices.cyton import Cyton, CytonDaisy
from cogrig.sensors.devices.heart_rate import HeartRate
from cogrig.sensors.devices.muse import Muse
from cogrig.sensors.devices.nmea import Nmea
from cogrig.sensors.devices.polar import PolarH10
from cogrig.sensors.devices.thinkgear import ThinkGear
from cogrig.sensors.devices.unicorn import Unicorn
from tests.hardware import wire
from tests.hardware.firmware import athena_capture
from tests.hardware.wire import decoded, muse_uuid, sig

H = bytes.fromhex
THINKGEAR, GPS, BNO = ThinkGear(port="p"), Nmea(port="p"), Bno08x(port="p")
MUSE, STRAP, POLAR = Muse(address="a"), HeartRate(address="a"), PolarH10(address="a")
NAMES = [f"EEG {i}" for i in range(1, 17)]
CYTON, DAISY = Cyton(port="p", sites=NAMES[:8]), CytonDaisy(port="p", sites=NAMES)
CYTON_UV = 0.0223517


def test_thinkgear_samples_are_big_endian_and_undocumented_rows_are_dropped():
    data = H("AAAA02BA0441 AAAA02BC043F AAAA04800202601B AAAAAA048002FED8A7 AAAA048002F80085")
    data += wire.thinkgear(H("5580020100"))
    assert decoded(THINKGEAR, [data])[1][0] == pytest.approx(np.array([608, -296, -2048]) * 0.21973, rel=1e-4)


def test_the_real_thinkgear_capture_decodes_exactly(data):
    capture = (data / "wire/thinkgear/baseline.bytes").read_bytes()
    counts = np.frombuffer(b"".join(re.findall(rb"\xaa\xaa\x04\x80\x02(..).", capture, re.DOTALL)), ">i2")
    numbers, values = decoded(THINKGEAR, [capture[i : i + 1000] for i in range(0, len(capture), 1000)])
    worn = ~np.isnan(values[0])
    assert len(numbers) == len(counts) == 165_093
    assert np.array_equal(np.round(values[0, worn] / 0.21973), counts[worn])
    assert numbers[-1] + 1 - len(numbers) == 512 - 262
    assert round((~worn).sum() / 512) == capture.count(H("AAAA2002C8")) == 9


@pytest.mark.parametrize(
    ("packet", "idle"),
    [
        ("03D401002A", True),
        ("03D4010129", True),
        ("02D1002E", True),
        ("04D202A1B2D8", True),
        ("04D002A1B2DA", False),
    ],
    ids=["standby", "searching", "not found", "disconnected", "connected"],
)
def test_a_dongle_says_when_it_has_no_headset(packet, idle):
    assert [type(each) for each in THINKGEAR.decoder().feed(H("AAAA" + packet))] == [Idle] * idle


def test_the_worked_example_of_gtecs_protocol_is_in_uv_g_and_degrees():
    body = H("C0000F 009FAF 009FD4 00A040 009F43 009F9A 009FE3 009F85 009FBB 2EF6 E902 8DF2 F3FF EFFF 2300")
    events = Unicorn(port="p").decoder().feed(body + H("B0000000 0D0A") + body + H("B1000000 0D0A"))
    eeg, acceleration, gyro = (each.values[:, 0] for each in events[:3])
    assert eeg == pytest.approx(
        [3654.87, 3658.18, 3667.83, 3645.21, 3652.99, 3659.52, 3651.11, 3655.94], abs=0.01
    )
    assert [*acceleration, *gyro] == pytest.approx([-0.614, 0.182, -0.841, -0.397, -0.519, 1.068], abs=0.001)
    assert (events[0].index, events[3]) == (176, Battery(100))


def test_a_cyton_refuses_a_reference_for_an_input_that_it_does_not_have():
    with pytest.raises(ValueError, match="against_reference has 'CZ'"):
        Cyton(port="p", sites=["Cz", "ECG"], against_reference=["Cz"])


def test_a_slower_thinkgear_does_not_pass_for_one_that_loses_samples():
    second = wire.thinkgear_raw(1) * 256 + wire.thinkgear_summary()
    assert decoded(THINKGEAR, [second] * 4)[0] == list(range(1024))


@pytest.mark.parametrize(("name", "count"), [("stream_16samples", 16), ("stream_with_bad_end", 73)])
def test_the_real_cyton_captures_decode_exactly(data, name, count):
    banner = gzip.decompress((data / "wire/cyton/reset_response.raw.gz").read_bytes())
    capture = (data / f"wire/cyton/{name}.raw").read_bytes()
    expected = [
        [int.from_bytes(capture[33 * n + 2 + 3 * i :][:3], signed=True) for n in range(count)]
        for i in range(8)
    ]
    numbers, values = decoded(CYTON, [banner, capture])
    assert numbers == list(range(count))
    assert values == pytest.approx(np.array(expected) * CYTON_UV, rel=1e-5)


def test_a_cyton_packet_is_in_uv_and_g():
    body = H("137029 FA7D00 9793EC 9C154D 12D465 2C4F66 B5F777 043F34 FFD0 00B0 0FF0 C0")
    stream = [bytes([0xA0, n]) + body for n in range(10)]
    counts = [1273897, -361216, -6843412, -6548147, 1234021, 2903910, -4851849, 278324]
    values = decoded(CYTON, stream)[1][:, 0]
    assert (values[0], values / CYTON_UV) == (
        pytest.approx(28473.82, abs=0.01),
        pytest.approx(counts, rel=1e-5),
    )
    assert decoded(CYTON, stream, "acceleration")[1][:, 0] == pytest.approx([-0.006, 0.022, 0.51])
    assert decoded(Cyton(port="p", sites=["", "ECG"], gain=12), stream)[1][0, 0] == pytest.approx(
        2 * values[1]
    )


@pytest.mark.parametrize(
    ("aux", "stop", "expected"),
    [
        (lambda n: (800, 0, 8000) if n == 3 else (0, 0, 0), 0xC0, [0.1, 0, 1]),
        (lambda n: ({7: 800, 8: 1600, 9: 8000}.get(n % 10, 0), 1, n), 0xC4, [0.1, 0.2, 1]),
        (lambda n: (1, 2, 3), 0xC1, [np.nan] * 3),
    ],
)
def test_the_cytons_acceleration_depends_on_its_stop_byte(aux, stop, expected):
    stream = [wire.cyton(n, [0] * 8, aux(n), stop) for n in range(20)]
    assert decoded(CYTON, stream, "acceleration")[1][:, 1] == pytest.approx(expected, nan_ok=True)


def test_a_daisy_joins_only_an_even_packet_with_the_odd_one_after_it():
    stream = [wire.cyton(n, [n + 10**6 * (n % 2)] * 8) for n in range(262) if n not in (5, 6)]
    numbers, values = decoded(DAISY, stream)
    assert numbers == [1, *range(4, 131)]
    assert values[[0, 7, 8, 15], -1] / CYTON_UV == pytest.approx([1_000_261] * 2 + [260] * 2, rel=1e-5)


def test_bitalino_frames_follow_the_computed_vectors():
    assert wire.bitalino(0, [461]) == H("34070A")
    later = [wire.bitalino(n, [0] * 6) for n in (6, 7, 8)]
    device = Bitalino(port="p", sites=["ECG", "EDA", "Fp1", "ECG 2", "EDA 2", "Fp2"])
    found = {k: decoded(device, [H("7FC85200FF03885B"), *later], k)[1][:, 0] for k in ("ecg", "eda", "eeg")}
    assert found["ecg"] == pytest.approx([0, (300 / 1024 - 0.5) * 3000])
    assert found["eda"] == pytest.approx([25 * 1023 / 1024, 25 * 33 / 64])
    assert found["eeg"] == pytest.approx([-39.41, 38.26], abs=0.01)


@pytest.mark.parametrize("count", range(1, 7))
def test_bitalino_widths_follow_the_place_in_the_frame_and_not_the_port(count):
    device = Bitalino(port="p", sites=[""] * (6 - count) + [f"EDA {i}" for i in range(count)])
    counts = [1000, 3, 512, 77, 60, 1][:count]
    numbers, values = decoded(device, [wire.bitalino(n, counts) for n in range(14, 20)])
    assert numbers == list(range(14, 20))
    assert values[:, -1] / 25 * [1024, 1024, 1024, 1024, 64, 64][:count] == pytest.approx(counts)


def test_the_bno08x_data_sheet_vector():
    stream = [H("AAAA DE 0100 92FF 2508 8DFE ECFF D103 000000 E7"), wire.bno08x(223, [0] * 6)]
    assert decoded(BNO, stream)[0] == [222, 223]
    assert decoded(BNO, stream)[1][:, 0] == pytest.approx([0.01, -1.10, 20.85])
    assert decoded(BNO, stream, "acceleration")[1][:, 0] == pytest.approx([-0.371, -0.020, 0.977])


RMC = "GPRMC,225446.33,A,4916.45,N,12311.12,W,000.5,054.7,191194,020.3,E,A"
GGA = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"${RMC}*2B\r\n".encode(), [49.274167, -123.185333, 0.257222, 54.7]),
        (f"${RMC}*68\r\n".encode(), []),
        (GGA * 2, [48.1173, 11.516667, np.nan, np.nan]),
        (
            wire.nmea(RMC.replace(",N,", ",S,").replace("054.7", "") + ",V"),
            [-49.274167, -123.185333, 0.257222, np.nan],
        ),
        (wire.nmea(RMC.replace(",A,", ",V,")), [np.nan] * 4),
        (wire.nmea(RMC[:-1] + "E"), [np.nan] * 4),
        (wire.nmea(RMC.replace("4916", "9916")), [np.nan] * 4),
        (wire.nmea("GNRMC,,V,,,,,,,,,,N"), [np.nan] * 4),
        (wire.nmea("PGRMC,A,218.8,100"), []),
    ],
)
def test_only_a_measured_fix_with_a_good_checksum_is_a_position(text, expected):
    assert decoded(GPS, [text])[1].ravel() == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_a_fast_receiver_gives_one_position_a_second_across_midnight():
    stream = [GGA + wire.rmc(second) for second in (86_398, 86_398, 86_399, 86_399, 86_400, 86_403)]
    assert decoded(GPS, stream)[0] == [0, 1, 2, 5]


def test_muse_vectors():
    eeg = H("0007 5721C0524906 6AF231405899 8042FE2C779D")
    counts = np.array([1394, 448, 1316, 2310, 1711, 561, 1029, 2201, 2052, 766, 711, 1949])
    numbers, values = decoded(MUSE, [(eeg, muse_uuid(f"000{i}")) for i in (6, 5, 3, 4)])
    assert (numbers[0], values[2].tolist()) == (84, ((counts - 2048) * 0.48828125).tolist())
    motion = [(H("526D0DB20D9D3C7312050D493C3511B711E33C8F"), muse_uuid("000a"))]
    motion += [(H("016D050C009D007305050049003505B700E3008F"), muse_uuid("0009"))]
    assert decoded(MUSE, motion, "acceleration")[1][:, 0] == pytest.approx(
        [0.21399, 0.21271, 0.94452], abs=1e-5
    )
    assert decoded(MUSE, motion, "gyro")[1][:, 0] == pytest.approx([9.66, 1.1739, 0.8598], abs=1e-4)
    [battery] = MUSE.decoder().feed(H("014AB5B807400F7F001B") + bytes(10), muse_uuid("000b"))
    assert battery.percent == pytest.approx(90.859, abs=1e-3)


def test_a_lost_muse_notification_is_a_gap_in_its_own_electrode_across_the_wrap():
    stream = [
        (wire.muse_eeg(n, [2048 + row] * 12), muse_uuid(f"000{3 + row}"))
        for n in (65_534, 65_535, 65_536, 65_538)
        for row in (3, 2, 0, 1)
        if (n, row) != (65_535, 2)
    ]
    numbers, values = decoded(MUSE, stream + stream[-4:])
    assert [number // 12 for number in numbers[::12]] == [65_534, 65_535, 65_536, 65_538]
    assert values[:, 12] / 0.48828125 == pytest.approx([0, 1, np.nan, 3], nan_ok=True)
    assert np.isnan(values).sum() == 12


def test_the_battery_that_a_muse_states_outranks_athenas_disputed_scale():
    decoder, packet = MUSE.decoder(), bytes([34, *bytes(8), 0x98, 0, 0, 0, 0, 0, 50, *bytes(18)])
    assert decoder.feed(packet, muse_uuid("0013")) == [Battery(50)]
    assert decoder.feed(b'\x0e{"rc":0}{"bp":leftover', muse_uuid("0001")) == []
    assert decoder.feed(b'\x0a25,"rc":0}', muse_uuid("0001")) == [Battery(25)]
    assert decoder.feed(packet, muse_uuid("0013")) == []


@pytest.mark.parametrize(
    ("preset", "count", "tag", "width"), [("p21", 15_532, 0x11, 4), ("p1041", 15_568, 0x12, 8)]
)
def test_the_real_athena_captures_decode_without_a_gap(data, preset, count, tag, width):
    rows = athena_capture(data / f"wire/muse_athena_raw/data_{preset}.txt")
    stream, seconds = [(packet, uuid) for _, uuid, packet in rows], rows[-1][0] - rows[0][0]
    numbers, values = decoded(MUSE, stream)
    assert numbers == list(range(numbers[0], numbers[0] + count))
    assert count / seconds == pytest.approx(256, rel=0.01)
    for _, _, packet in (row for row in rows[:200] if row[2][9] == tag):
        bits = int.from_bytes(packet[14:42], "little")
        first = [((bits >> 14 * i) % 2**14 - 8192) * 1450 / 16383 for i in range(width + 4)]
        at = np.flatnonzero(np.isclose(values[:, :-1].T, first[:4]).all(axis=1))
        assert np.isclose(values[:, at + 1].T, first[width:]).all(axis=1).any()
    numbers, gravity = decoded(MUSE, stream, "acceleration")
    assert (numbers[-1] - numbers[0] + 1, len(numbers) / seconds) == (
        len(numbers),
        pytest.approx(52, rel=0.01),
    )
    assert np.median(np.linalg.norm(gravity, axis=0)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("text", "bpm", "intervals"),
    [
        ("007F", [127], []),
        ("018080", [32896], []),
        ("08007F80", [0], []),
        ("110000FFFF7F80", [0], [65535 / 1024, 32895 / 1024]),
        ("164855034003", [72], [0.8330, 0.8125]),
        ("1E487F805503", [72], [0.8330]),
        ("14485503", [np.nan], [np.nan]),
        ("01FF", [], []),
    ],
)
def test_heart_rate_vectors(text, bpm, intervals):
    stream = [(H(text), sig("2a37"))]
    assert decoded(STRAP, stream)[1][0] == pytest.approx(bpm, nan_ok=True)
    assert decoded(STRAP, stream, "rr")[1][0] == pytest.approx(intervals, abs=1e-4, nan_ok=True)


def test_polar_sdk_vectors():
    stream = [
        (H("00 0094357700000000 00 0280FF 028000"), wire.PMD_DATA),
        (H("02 0094357700000000 01 F7FFFFFFE703 F8FFFEFFE503"), wire.PMD_DATA),
        (H("02 0094457700000000 81 D0FF6501E40F"), wire.PMD_DATA),
    ]
    assert decoded(POLAR, stream)[1].tolist() == [[-32766, 32770]]
    assert (
        pytest.approx(np.array([[-9, -1, 999], [-8, -2, 997], [-48, 357, 4068]]))
        == decoded(POLAR, stream, "acceleration")[1].T * 1000
    )


@pytest.mark.parametrize("rate", [128, 130, 131])
def test_a_polar_frame_that_is_lost_shows_by_the_time_of_the_next(rate):
    frames = [0, 1, 2, 2, 9, 10]
    stream = [(wire.pmd(0, 6e8 + 73 * n / rate, 0, bytes(219)), wire.PMD_DATA) for n in frames]
    assert decoded(POLAR, stream)[0][::73] == [0, 73, 146, 657, 730]


def test_actiview_samples_are_signed_referenced_and_void_while_cms_is_out_of_range():
    device = ActiView(rate=2048, channels=4, status=True, sites=["Cz", "Pz"], reference=[3])
    stream = [
        wire.triples([-3200, 640, 320], "little") + H(status) for status in ("800098", "000088", "0000d8")
    ]
    assert decoded(device, stream)[1].ravel() == pytest.approx(
        [-110, np.nan, -110, 10, np.nan, 10], nan_ok=True
    )
    assert [device.decoder().feed(sample)[0].low for sample in stream] == [False, False, True]
    average = ActiView(rate=2048, channels=4, sites=["Cz", "Pz"])
    assert decoded(average, [bytes(12), stream[0]])[1][:, 1].tolist() == [-60, 60]
