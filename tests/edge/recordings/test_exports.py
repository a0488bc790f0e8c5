"""Real exports, against the same files read with the csv module."""

import csv
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import open_recording, open_together
from tests.tables import chunks, summary, values

V4, V6 = "openbci_gui/v4_blinks-jawClench-alpha.txt", "openbci_gui/v6_converted_blinks-jawClench-alpha.txt"
V5 = "openbci_gui/v5_OpenBCI-RAW-2023-11-02_17-02-05.txt"
BRAINFLOW = "brainflow/BrainFlow-RAW_2023-11-02_16-27-02_41.csv"
MUSE = "muse_lsl/data_2017-09-13-15.30.01.csv"


def columns(path, skip, wanted, delimiter=","):
    with path.open(newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))[skip:]
    return np.array([[float(row[i]) for i in wanted] for row in rows])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "skip", "delimiter", "wanted", "scale", "kind", "rate", "gaps"),
    [
        (V4, 6, ",", range(1, 9), 1, "eeg", 250, 0),
        (V6, 5, ",", range(1, 9), 1, "eeg", 250, 0),
        # Their counter goes from 47 to 0 where the stream was started again.
        (V5, 5, ",", range(1, 9), 1, "eeg", 250, 1),
        (BRAINFLOW, 0, "\t", range(1, 9), 1, "eeg", 250, 1),
        (MUSE, 1, ",", range(1, 5), 1, "eeg", 256, 0),
        ("empatica_e4/EDA.csv", 2, ",", [0], 1, "eda", 4, 0),
        ("empatica_e4/ACC.csv", 2, ",", [0, 1, 2], 1 / 64, "acceleration", 32, 0),
        ("empatica_e4/IBI.csv", 1, ",", [1], 1, "rr", None, 202),
        ("opensignals/eda_hot_surface.txt", 3, "\t", [5], 3.3 / 0.132 / 1024, "eda", 1000, 0),
        ("polar_sensor_logger/Polar_Sense_ACC.txt", 1, ";", [2, 3, 4], 1e-3, "acceleration", 51.7, 0),
        ("polar_sensor_logger/Polar_Sense_HR.txt", 1, ";", [1], 1, "heart_rate", 1, 0),
        ("../cogwear/11/day1/rest/empatica_bvp.csv", 1, ",", [0], 1, "pulse", 64, 0),
        ("../cogwear/11/day1/rest/empatica_eda.csv", 1, ",", [0], 1, "eda", 4, 0),
    ],
)
def test_every_sample_is_read(data, name, skip, delimiter, wanted, scale, kind, rate, gaps):
    path = data / "exports" / name
    recording, expected = open_recording(path), columns(path, skip, wanted, delimiter) * scale
    assert summary(recording)[0] == (kind, rate, len(expected), gaps)
    np.testing.assert_allclose(values(recording), expected, rtol=1e-12)


def test_v4_acceleration_is_held_as_the_vendor_held_it_for_v6(data):
    expected = columns(data / "exports" / V6, 5, [9, 10, 11])
    # The vendor also passed over one true reading, whose x is 0.
    assert (values(open_recording(data / "exports" / V4), 1) != expected).any(axis=1).sum() == 10


def test_e4_beats_are_at_the_times_in_the_file(data):
    path = data / "exports/empatica_e4/IBI.csv"
    recording = open_recording(path)
    assert [chunk.t for chunk in chunks(recording)] == pytest.approx(columns(path, 1, [0])[:, 0])
    assert recording.start == datetime.fromtimestamp(1560279825, UTC)


def test_muse_markers_are_annotations(data):
    markers = columns(data / "exports" / MUSE, 1, [6])[:, 0]
    found = open_recording(data / "exports" / MUSE).annotations()
    assert [(round(a.t * 256), float(a.text)) for a in found] == [
        (i, markers[i]) for i in markers.nonzero()[0]
    ]


@pytest.mark.parametrize("name", ["test.bdf", "test_bdf_stim_channel.bdf"])
def test_biosemi_triggers_are_the_events_that_mne_finds(data, name):
    path = data / "exports/biosemi_bdf" / name
    raw = mne.io.read_raw(path, verbose="error")
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    found = [(round(a.t * raw.info["sfreq"]), int(a.text)) for a in open_recording(path).annotations()]
    assert found == [(sample, code) for sample, _, code in events]


def test_edf_annotations_are_those_that_mne_finds(data):
    path = data / "exports/edf/test.edf"
    expected = mne.read_annotations(path)
    found = [a for a in open_recording(path).annotations() if not a.text.isdigit()]
    assert [a.text for a in found] == list(expected.description)
    assert (
        pytest.approx(np.array([expected.onset, expected.duration]))
        == np.array([(a.t, a.duration) for a in found]).T
    )


@pytest.mark.parametrize(
    ("name", "more"), [("museMonitor.csv", "spreadsheet"), ("museMonitor_2.csv", "Constant")]
)
def test_one_row_a_second_is_not_raw_eeg(data, name, more):
    with pytest.raises(CogrigError, match=f"one row a second.*raw EEG.*{more}"):
        open_recording(data / "exports/mind_monitor" / name)


def test_two_files_of_a_wristband_are_aligned_by_their_times(data):
    folder = data / "cogwear/11/day1/rest"
    outing = open_together([folder / "empatica_bvp.csv", folder / "empatica_eda.csv"])
    # The EDA begins 0.109 s later, which at 4 Hz is nearest to 0.
    assert [chunk.t for chunk in outing.read(0, 1)] == [0, 0]
