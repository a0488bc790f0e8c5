"""Signals under the wrong heading or in the wrong unit, beside right ones that look unusual."""

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import check_usable
from tests.tables import INTERVALS_MS, NOISE, opened, pulse_wave, summary, table, values

SWAY = NOISE[:, :3] / 3000
GRAVITY = SWAY + np.array([0, 0, 1])


def timed(folder, headings, rate, *columns, **options):
    rows = np.column_stack([np.arange(len(columns[0])) / rate, *columns])
    return opened(folder, table(f"time (s),{headings}", np.round(rows, 5).tolist()), **options)


@pytest.mark.parametrize(
    ("rate", "bpm", "low", "size"), [(100, 66, 90, 110), (25, 130, 70, 4), (64, 48, 500, 200)]
)
def test_a_wave_headed_as_a_heart_rate_is_a_pulse(tmp_path, rate, bpm, low, size):
    wave = low + size * pulse_wave(20, rate, bpm)
    recording = timed(tmp_path, "hr", rate, wave)
    assert (summary(recording), "read as pulse" in recording.notes[0]) == (
        [("pulse", rate, 20 * rate, 0)],
        True,
    )
    np.testing.assert_allclose(values(recording)[:, 0], wave, atol=1e-4)


def test_an_ecg_headed_as_a_heart_rate_is_refused_until_it_is_named(tmp_path):
    ecg = 100 + 400 * np.exp(-(((np.arange(2500) / 250 % 0.8 - 0.4) / 0.012) ** 2))
    with pytest.raises(CogrigError, match="--channels HR=ECG"):
        check_usable(timed(tmp_path, "hr", 250, ecg))
    assert summary(timed(tmp_path, "hr", 250, ecg, channels=("HR=ECG",))) == [("ecg", 250, 2500, 0)]


@pytest.mark.parametrize("form", ["held", "interpolated", "noisy", "mostly unknown"])
def test_a_heart_rate_in_a_fast_table_stays_one(tmp_path, form):
    beats, bpm, times = INTERVALS_MS.cumsum() / 1000, 60_000 / INTERVALS_MS, np.arange(1500) / 50
    column = {
        "held": bpm[np.searchsorted(beats, times)],
        "interpolated": np.interp(times, beats, bpm),
        "noisy": np.random.default_rng(0).normal(70, 1, 1500),
        "mostly unknown": 70.0 * (times > 25),
    }[form]
    recording = timed(tmp_path, "hr", 50, column)
    assert (summary(recording), recording.notes) == ([("heart_rate", 50, 1500, 0)], [])


def test_a_slow_column_headed_pulse_is_a_heart_rate(tmp_path):
    assert summary(timed(tmp_path, "Pulse", 1, np.rint(70 + NOISE[:, 0] / 20))) == [("heart_rate", 1, 600, 0)]


@pytest.mark.parametrize(
    ("heading", "level", "message"),
    [("hr", 830, "no heart rate"), ("RR", 16, "breathing rate"), ("acc_z", 16_384, "raw counts")],
)
def test_values_that_no_body_gives_are_left_out(tmp_path, heading, level, message):
    recording = timed(tmp_path, f"{heading},EDA", 1, level * (1 + SWAY[:, 0]), 2 + SWAY[:, 1])
    assert (summary(recording), [*recording.ignored]) == ([("eda", 1, 600, 0)], [heading.upper()])
    assert message in recording.notes[0]
    assert {chunk.stream for chunk in recording.read(0, 600)} == {recording.streams[0].name}


@pytest.mark.parametrize(
    "names",
    [
        [f"ACCGYRO_{part}_{axis}" for part in ("ACC", "GYRO") for axis in "XYZ"],
        [f"ACC {i}" for i in range(6)],
    ],
)
def test_a_gyroscope_is_not_acceleration(tmp_path, names):
    recording = timed(tmp_path, ",".join(names), 52, GRAVITY, NOISE[:, 3:6] / 15)
    assert (summary(recording), [*recording.ignored]) == ([("acceleration", 52, 600, 0)], names[3:])
    np.testing.assert_allclose(values(recording), GRAVITY, atol=1e-5)


@pytest.mark.parametrize(
    ("heading", "rate", "column", "message"),
    [
        ("Cz", 10, NOISE[:, 0], "too few for raw EEG"),
        ("Cz (mV)", 250, NOISE[:, 0], "too large for EEG"),
        ("ECG (uV)", 250, NOISE[:, 0] / 100, "too small for ECG"),
        ("GSR", 10, 500 + NOISE[:, 0], "raw counts"),
        ("PPG", 2, 2000 + NOISE[:, 0], "too few for a pulse wave"),
    ],
)
def test_a_doubtful_stream_is_kept_with_a_note(tmp_path, heading, rate, column, message):
    recording = timed(tmp_path, heading, rate, column)
    assert (summary(recording)[0][1:], message in recording.notes[0]) == ((rate, 600, 0), True)


def test_a_flat_channel_and_acceleration_without_gravity_are_plausible(tmp_path):
    recording = timed(tmp_path, "Cz,ax,ay,az", 250, np.zeros(600), SWAY)
    assert (len(recording.streams), recording.notes) == (2, [])
