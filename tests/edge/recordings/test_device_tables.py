"""Tables whose headings alone would mislead, and those of devices with their own column names."""

import random
import zipfile

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import check_usable, open_recording
from tests import tables
from tests.tables import INTERVALS_MS, NOISE, SAMPLES, UNIX, iso, opened, runs, summary, table, values

EPOC = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
UV_PER_COUNT = 0.02235


@pytest.mark.parametrize(
    ("device", "delimiter", "rate"), [("Shimmer_5F2C", "\t", 51.2), ("ECG 2", ";", 204.8)]
)
def test_a_shimmer_gives_each_signal_once(tmp_path, device, delimiter, rate):
    recording = opened(tmp_path, tables.shimmer(device, delimiter, rate))
    assert summary(recording) == [(kind, rate, 600, 0) for kind in ("acceleration", "eda", "pulse")]
    assert [values(recording, i)[0].tolist() for i in (0, 1)] == [pytest.approx([0, 0, 1]), [3.2]]


def test_an_older_shimmer_file_has_four_header_rows_and_a_resistance(tmp_path):
    header = "Hand,Hand,Hand\nTimestamp,GSR,GSR\nCAL,RAW,CAL\nmSecs,No Units,kOhms"
    recording = opened(tmp_path, table(header, ([i * 125, 17000, 250] for i in range(40))))
    assert (summary(recording), values(recording)[0, 0]) == ([("eda", 8, 40, 0)], 4)


def test_a_shimmer_ecg_leaves_out_breathing_and_status(tmp_path):
    names = ["Timestamp_Unix", "ECG_EMG_Status1", "ECG_RESP_24BIT", "ECG_LL-RA_24BIT"]
    header = ",".join(f"S1_{name}_CAL" for name in names) + "\nms,no_units,mV,mV"
    recording = opened(tmp_path, table(header, ([1000 * UNIX + 4 * i, 128, 9, 0.5] for i in range(40))))
    assert (recording.streams[0].channels, values(recording)[0, 0]) == (("ECG LL-RA",), 500)


def test_emotivpro_gives_its_sites_and_its_slower_acceleration(tmp_path):
    header = (
        "title:rest, headset type:EPOCX, sampling rate:eeg_128;mot_32, samples:384\nTimestamp,EEG.Counter,"
        + ",".join(f"EEG.{name}" for name in (*EPOC, "RawCq", "BatteryPercent", "MarkerHardware"))
        + ",CQ.AF3,POW.AF3.Theta,MOT.AccX,MOT.AccY,MOT.AccZ"
    )
    rows = (
        [
            f"{UNIX + i / 128:.6f}",
            i % 128,
            *row[:14],
            500,
            87,
            0,
            4,
            "",
            *(["", "", ""] if i % 4 else [0, 0, 1]),
        ]
        for i, row in enumerate(NOISE[:384])
    )
    recording = opened(tmp_path, table(header, rows))
    assert summary(recording) == [("eeg", 128, 384, 0), ("acceleration", 32, 96, 0)]
    assert (recording.streams[0].channels, recording.notes) == (EPOC, [])


def test_testbench_has_its_labels_in_one_cell(tmp_path):
    recording = opened(tmp_path, tables.emotiv_testbench(EPOC, [*range(300), *range(310, 600)]))
    assert (recording.streams[0].channels, runs(recording)) == (EPOC, [(0, 300), (310 / 128, 290)])
    assert [(a.t, a.text) for a in recording.annotations()] == [(2, "7")]
    np.testing.assert_allclose(values(recording)[:300], 4200 + NOISE[:300, :14])


@pytest.mark.parametrize("channels", [(), ("TP9", "AF7", "AF8", "TP10")])
def test_muselab_paths_are_kept_apart(tmp_path, channels):
    recording = opened(tmp_path, SAMPLES["MuseLab"], channels=channels)
    assert summary(recording) == [("eeg", 256, 600, 0), ("acceleration", 64, 150, 0)]
    np.testing.assert_allclose(values(recording), 800 + NOISE[:, :4])


@pytest.mark.parametrize("channels", [(), ("HR",)])
def test_a_long_table_gives_only_the_rows_of_a_signal(tmp_path, channels):
    recording = opened(tmp_path, SAMPLES["Long table"], channels=channels)
    assert (summary(recording), values(recording).mean()) == ([("heart_rate", 1, 200, 0)], 64)


@pytest.mark.parametrize("seed", range(6))
def test_a_long_table_reads_the_same_in_any_order_of_signals_and_columns(tmp_path, seed):
    rows = [
        (i / 250, site, row[j], "mV")
        for i, row in enumerate(NOISE / 100)
        for j, site in enumerate(["Cz", "Pz"])
    ]
    rows += [(i / 10, "EDA", 2500, "nS") for i in range(24)] + [
        (i / 5, "pace", "slow", "") for i in range(12)
    ]
    rows.sort(key=lambda row: row[seed % 2])
    order = random.Random(seed).sample(range(4), 4)
    text = table("", ([row[i] for i in order] for row in [("time", "signal", "value", "unit"), *rows]))
    recording = opened(tmp_path, text)
    eeg = [stream.kind for stream in recording.streams].index("eeg")
    assert sorted(summary(recording)) == [("eda", 10, 24, 0), ("eeg", 250, 600, 0)]
    np.testing.assert_allclose(values(recording, eeg), 10 * NOISE[:, :2])
    np.testing.assert_allclose(values(recording, 1 - eeg), 2.5)


def test_a_key_that_is_not_known_can_be_named(tmp_path):
    text = SAMPLES["Long table"].replace("heart_rate", "Herzfrequenz")
    assert summary(opened(tmp_path, text, channels=("Herzfrequenz=HR",))) == [("heart_rate", 1, 200, 0)]


def test_a_participant_called_p3_is_no_electrode(tmp_path):
    with pytest.raises(CogrigError, match="no channel"):
        check_usable(
            opened(tmp_path, table("time,participant name,value", ([i, "P3", 60] for i in range(40))))
        )


def test_rows_of_two_wearers_are_not_merged(tmp_path):
    with pytest.raises(CogrigError, match="more than one subject"):
        opened(tmp_path, table("time,subject,hr", ([i // 2, f"P{i % 2 + 3}", 60] for i in range(80))))


def test_blocked_polar_intervals_are_a_gap(tmp_path):
    intervals = [1000] * 30 + [550] * 40 + [1000] * 30
    header = "Phone Data RX timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]"
    rows = (
        [iso(t / 1000), ms, 10, int(ms < 1000), 1, 1, 60_000 // ms]
        for t, ms in zip(np.cumsum(intervals), intervals, strict=True)
    )
    recording = opened(tmp_path, table(header, rows, ";"))
    assert summary(recording) == [("rr", None, 60, 1), ("heart_rate", 1, 60, 1)]
    assert ({*values(recording, 0).flat}, {*values(recording, 1).flat}) == ({1}, {60})
    assert "40 of its rows" in recording.notes[0]


@pytest.mark.parametrize(("sensor", "cell", "expected"), [("EDA", "7.4010", 7.401), ("ECG", "-0.2500", -250)])
def test_opensignals_values_with_decimals_are_not_converted_again(tmp_path, sensor, cell, expected):
    recording = opened(tmp_path, tables.opensignals(sensor, counts=[cell] * 3))
    assert (values(recording)[0, 0], "already converted" in recording.notes[0]) == (expected, True)


def test_opensignals_counts_saved_with_decimals_are_still_counts(tmp_path):
    assert values(opened(tmp_path, tables.opensignals(counts=["512.000"] * 3)))[0, 0] == 0


@pytest.mark.parametrize("row", [lambda t, ms: [ms], lambda t, ms: [ms / 1000], lambda t, ms: [t / 1000, ms]])
def test_a_bare_list_of_intervals_is_read_and_said(tmp_path, row):
    recording = opened(tmp_path, table("", map(row, INTERVALS_MS.cumsum(), INTERVALS_MS)))
    assert (summary(recording), "RR intervals" in recording.notes[0]) == ([("rr", None, 600, 0)], True)
    np.testing.assert_allclose(values(recording)[:, 0], INTERVALS_MS / 1000)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("", np.rint(500 + 300 * tables.pulse_wave(6, 100))),
        ("", np.rint(500 + 300 * tables.pulse_wave(20, 20))),
        ("", np.round(0.8 + NOISE[:, 0].cumsum() / 10_000, 6)),
        ("", [800] * 50),
        ("weight", INTERVALS_MS),
    ],
)
def test_other_columns_of_that_size_are_not_taken_for_intervals(tmp_path, header, column):
    assert opened(tmp_path, table(header, zip(column, strict=True))).streams == ()


def test_biosppy_labels_are_parted_by_tabs(tmp_path):
    recording = opened(tmp_path, SAMPLES["BioSPPy"])
    assert summary(recording) == [("pulse", 250, 600, 0), ("ecg", 250, 600, 0)]
    assert [stream.channels for stream in recording.streams] == [("PPG",), ("ECG",)]


@pytest.mark.parametrize("channels", [8, 16])
def test_any_counts_on_an_sd_card_become_microvolts(tmp_path, channels):
    counts = np.random.default_rng(channels).integers(-(2**23), 2**23, (300, channels))
    counts[0, :3] = 141, -(2**23), 2**23 - 1
    recording = opened(tmp_path, tables.sd_card(counts) + "%STOP AT\n00004268\n")
    assert summary(recording) == [("eeg", 250, 300, 0), ("acceleration", 250, 300, 0)]
    assert values(recording)[0, :3] == pytest.approx([3.15, -187_500, 187_500], rel=1e-3)
    assert values(recording, 1)[5] == pytest.approx([0.002, -0.004, 1])
    np.testing.assert_allclose(values(recording), counts * UV_PER_COUNT, rtol=1e-4)


def test_an_sd_card_has_pauses_a_footer_and_erased_blocks(tmp_path):
    rows = tables.sd_card(40 * NOISE[:250, :8])
    footer = "\n%Total time mS:\n00001B58\n%block, uS\n00000010,00000900\n"
    text = f"%START AT\n000003E8\n{rows}%STOP AT\n000007D0\n%START AT\n00001B58\n{rows}{footer}"
    recording = opened(tmp_path, text + "\0" * 300 + "\xff" * 100_000, "cp1252", rate=250)
    assert runs(recording) == [(0, 250), (pytest.approx(6, abs=0.005), 250)]
    assert not any("cannot be read" in note for note in recording.notes)


E4 = {
    "ACC.csv": table(f"{UNIX}, {UNIX}, {UNIX}\n32, 32, 32", [[0, 0, 64]] * 960),
    "BVP.csv": table(f"{UNIX}.00\n64.00", np.round(80 * tables.pulse_wave(30, 64)[:, None], 2)),
    "EDA.csv": table(f"{UNIX}.00\n4.00", [[22.5]] * 120),
    "HR.csv": table(f"{UNIX + 10}.00\n1.00", [[66.5]] * 20),
    "IBI.csv": table(f"{UNIX}.00, IBI", ([f"{0.9 * i:.1f}", 0.9] for i in range(1, 26))),
    "TEMP.csv": table(f"{UNIX}.00\n4.00", [[9.125]] * 120),
    "tags.csv": f"{UNIX + 12}.50\n",
    "info.txt": "One file for each sensor.\n",
}


def download(folder, files, inside="", zipped=True):
    with zipfile.ZipFile(folder / "e4.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(inside + name, text)
        archive.writestr("__MACOSX/._EDA.csv", "\0\5\26\7")
        archive.extractall(folder / "e4")
    return folder / ("e4.zip" if zipped else "e4")


@pytest.mark.parametrize("zipped", [True, False])
@pytest.mark.parametrize("inside", ["", "A01B2C/"])
def test_an_e4_download_is_one_recording(tmp_path, inside, zipped):
    recording = open_recording(download(tmp_path, E4, inside, zipped))
    assert summary(recording) == [
        ("acceleration", 32, 960, 0),
        ("pulse", 64, 1920, 0),
        ("eda", 4, 120, 0),
        ("heart_rate", 1, 20, 0),
        ("rr", None, 25, 0),
    ]
    assert (runs(recording, 3), values(recording, 2)[0, 0], [*recording.ignored]) == (
        [(10, 20)],
        22.5,
        ["TEMP"],
    )
    assert [a.t for a in recording.annotations()] == [12.5]


@pytest.mark.parametrize("content", ["", f"{UNIX}.00, IBI\n"])
def test_an_e4_that_found_no_beats_still_opens(tmp_path, content):
    recording = open_recording(download(tmp_path, E4 | {"IBI.csv": content, "tags.csv": ""}))
    assert (len(recording.streams), recording.ignored["IBI"]) == (4, "it holds no values")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a/EDA.csv": E4["EDA.csv"], "b/EDA.csv": E4["EDA.csv"]}, "more than one E4 session"),
        ({"EDA.csv": "time,eda\n0,1\n1,2\n"}, r"e4.zip.EDA.csv does not begin as"),
        ({"sheet1.xml": "<a/>"}, "archive or a workbook"),
    ],
)
def test_another_archive_is_refused_by_its_cause(tmp_path, files, message):
    with pytest.raises(CogrigError, match=message):
        open_recording(download(tmp_path, files))


def test_a_damaged_download_is_refused_or_read(tmp_path):
    path = download(tmp_path, {"HR.csv": E4["HR.csv"]})
    whole, rng, refused = path.read_bytes(), random.Random(0), 0
    for at in range(4, len(whole), 2):
        path.write_bytes(whole[:at] + rng.randbytes(1) + whole[at + 1 :])
        try:
            assert summary(open_recording(path)) == [("heart_rate", 1, 20, 0)]
        except CogrigError:
            refused += 1
    assert refused > 20
