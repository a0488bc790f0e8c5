"""The layouts of which there is no real file at hand, as their makers describe them."""

from datetime import datetime

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import check_usable
from tests import tables
from tests.tables import NOISE, SAMPLES, UNIX, iso, opened, runs, summary, table, values


@pytest.mark.parametrize("format", SAMPLES)
def test_a_format_is_told_by_content(tmp_path, format):
    assert opened(tmp_path, SAMPLES[format]).format == format


def test_a_daisy_counts_in_twos_at_125_hz(tmp_path):
    recording = opened(tmp_path, tables.brainflow(16, 125))
    assert summary(recording)[0] == ("eeg", 125, 600, 0)
    np.testing.assert_array_equal(values(recording), NOISE)


def test_the_counter_shows_a_loss_that_bursts_hide(tmp_path):
    assert runs(opened(tmp_path, tables.brainflow(lost=(254, 255, 256)))) == [(0, 254), (257 / 250, 343)]


@pytest.mark.parametrize("rows", [1, 2, 100, 130, 250])
def test_a_file_of_a_burst_or_two_keeps_the_rate_of_its_board(tmp_path, rows):
    text = "".join(tables.brainflow().splitlines(keepends=True)[:rows])
    assert summary(opened(tmp_path, text))[0] == ("eeg", 250, rows, 0)


def test_an_unknown_brainflow_board_needs_its_columns_named(tmp_path):
    text = table("", ([i, *row[:5], f"{UNIX + i / 256:.6f}", 0] for i, row in enumerate(NOISE)), "\t")
    with pytest.raises(CogrigError, match="do not tell the board"):
        check_usable(opened(tmp_path, text))
    recording = opened(tmp_path, text, channels=("TP9", "AF7", "AF8", "TP10", "-"))
    assert summary(recording) == [("eeg", 256, 600, 0)]


def test_openbci_sites_are_assumed_and_said_unless_they_are_given(tmp_path):
    assert "taken as Fp1, Fp2, C3" in opened(tmp_path, SAMPLES["OpenBCI GUI"]).notes[0]
    recording = opened(tmp_path, SAMPLES["OpenBCI GUI"], channels=("t3", "ECG", "Oz", *"-----"))
    assert ([s.channels for s in recording.streams[:2]], recording.notes) == ([("T7", "Oz"), ("ECG",)], [])
    np.testing.assert_array_equal(values(recording), NOISE[:, [0, 2]])


def test_an_accelerometer_that_is_off_is_left_out(tmp_path):
    recording = opened(tmp_path, SAMPLES["OpenBCI GUI"].replace(", 0, 1, 0, ", ", 0, 0, 0, "))
    assert ([s.kind for s in recording.streams], recording.ignored["Acc X"]) == (
        ["eeg"],
        "it holds no values",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 8", "= 999999999", "limit is 512"),
        ("250.0 Hz", "1e9 Hz", "to 20000 Hz"),
        ("250.0 Hz", "0 Hz", "of 0 Hz"),
    ],
)
def test_a_header_beyond_the_limits_is_refused(tmp_path, old, new, message):
    with pytest.raises(CogrigError, match=message):
        opened(tmp_path, SAMPLES["OpenBCI GUI"].replace(old, new))


def test_mind_monitor_events_are_annotations_and_not_samples(tmp_path):
    recording = opened(tmp_path, SAMPLES["Mind Monitor"])
    assert summary(recording) == [("eeg", 256, 600, 0), ("acceleration", 256, 600, 0)]
    assert [(a.t, a.text) for a in recording.annotations()] == [(300 / 256, "/muse/elements/blink")]


@pytest.mark.parametrize(
    ("rate", "value", "kind"), [(64, -3.25, "pulse"), (1, 71.5, "heart_rate"), (4, 21.483107, "eda")]
)
def test_e4_files_are_told_by_their_rate(tmp_path, rate, value, kind):
    assert summary(opened(tmp_path, table(f"{UNIX}.00\n{rate}.00", [[value]] * 9))) == [(kind, rate, 9, 0)]


def test_e4_temperature_is_not_taken_for_skin_conductance(tmp_path):
    text = table(f"{UNIX}.00\n4.00", [[382.18], [31.07], [31.09], [31.11]])
    with pytest.raises(CogrigError, match="temperature"):
        check_usable(opened(tmp_path, text))
    assert summary(opened(tmp_path, text, channels=("EDA",))) == [("eda", 4, 4, 0)]


@pytest.mark.parametrize(
    ("sensor", "device", "bits", "count", "expected"),
    [
        # A BITalino's ranges end at 1.5 mV and 41.25 uV, and a biosignalsplux's at 1.47 mV and 25 uS.
        ("ECGBIT", "bitalino_rev", 10, 0, -1500),
        ("EEGBITREV", "bitalino_rev", 10, 0, -41.25),
        ("EDA", "bitalino", 10, 768, 4),
        ("ACC", "bitalino_rev", 10, 608, 1),
        ("ECG", "biosignalsplux", 16, 0, -1472),
        ("EDA", "biosignalsplux", 16, 65535, 25),
        ("XYZ", "biosignalsplux", 16, 28000, -1),
    ],
)
def test_opensignals_counts_become_physical_units(tmp_path, sensor, device, bits, count, expected):
    recording = opened(tmp_path, tables.opensignals(sensor, device, bits, [count] * 3))
    assert values(recording)[0, 0] == pytest.approx(expected, rel=1e-3)
    assert recording.start == datetime(2024, 5, 17, 9, 5, 0, 250_000)


def test_an_opensignals_raw_port_is_converted_as_what_it_is_named(tmp_path):
    assert values(opened(tmp_path, tables.opensignals("RAW"), channels=("ECG",)))[:2, 0] == pytest.approx(
        [-1500, 0]
    )


def test_converted_opensignals_values_are_not_converted_again(tmp_path):
    assert values(opened(tmp_path, tables.opensignals(counts=[0.5] * 3, convertedValues=1)))[0, 0] == 500


def test_polar_ecg_goes_by_the_sensor_clock_and_begins_by_the_phone(tmp_path):
    recording = opened(tmp_path, SAMPLES["Polar Sensor Logger"])
    assert summary(recording) == [("ecg", 130, 600, 0)]
    assert abs(recording.start - tables.START).total_seconds() < 1e-3


def test_polar_rr_intervals_follow_one_another_however_they_arrive(tmp_path):
    intervals = np.round(700 + NOISE[:, 0])
    beats = np.cumsum(intervals) / 1000
    rows = [(iso(np.ceil(t) + rr % 7 / 100), int(rr)) for t, rr in zip(beats, intervals, strict=True)]
    recording = opened(tmp_path, table("Phone timestamp;RR-interval [ms]", rows[:300] + rows[320:], ";"))
    assert summary(recording) == [("rr", None, 580, 1)]
    assert np.diff([t for t, _ in runs(recording)[:300]]) == pytest.approx(intervals[1:300] / 1000)


@pytest.mark.parametrize(
    ("columns", "channels"),
    [("channel 0;channel 1;channel 2;ambient", [("PPG 0", "PPG 1", "PPG 2")]), ("X [G];Y [G];Z [G];", [])],
)
def test_polar_ppg_is_read_and_its_magnetometer_is_not(tmp_path, columns, channels):
    rows = ([iso(i / 55), i * 18_181_818, *row[:3], ""] for i, row in enumerate(NOISE))
    recording = opened(tmp_path, table(f"Phone timestamp;sensor timestamp [ns];{columns}", rows, ";"))
    assert [s.channels for s in recording.streams] == channels


def test_esense_in_polish_with_a_pause(tmp_path):
    text = tables.esense("SEKUNDA;MICROSIEMENS;ZNACZNIKI CZASU;SCR;SCR/MIN;ZNACZNIK", "Wstrzymane")
    recording = opened(tmp_path, text.replace(";8.", ";8,"), "cp1250")
    assert (runs(recording), recording.start) == ([(0, 20), (6, 70)], datetime(2024, 5, 17, 12))
    assert values(recording)[-1] == pytest.approx([8.99])
