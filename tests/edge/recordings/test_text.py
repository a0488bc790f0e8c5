"""Tables as people and spreadsheets save them."""

import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.recordings import ReadOptions, check_usable, open_recording, open_together
from cogrig.recordings.text import rows as text_rows
from tests.tables import NOISE, SAMPLES, UNIX, iso, opened, runs, summary, table, values


def cells(change):
    """Changes the lines of values, and the column names."""

    def apply(text):
        delimiter = re.search("[\t;,]|$", text.splitlines()[-1])[0] or ","
        return "".join(
            line + "\n" if line[0] in "#%" else change([c.strip() for c in line.split(delimiter)]) + "\n"
            for line in text.splitlines()
        )

    return apply


def with_decimal_commas(row):
    return ";".join(re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row)


SAVED = {
    "byte-order mark": (str, "utf-8-sig"),
    "UTF-16": (cells("\t".join), "utf-16"),
    "UTF-16 with no mark": (str, "utf-16-le"),
    "code page": (str, "cp1252"),
    "CRLF": (lambda text: text.replace("\n", "\r\n"), "utf-8"),
    "CR": (lambda text: text.replace("\n", "\r"), "utf-8"),
    "decimal commas": (cells(with_decimal_commas), "utf-8"),
    "quoted": (cells(lambda row: ",".join(f'"{cell}"' for cell in row)), "utf-8"),
    "upper case": (lambda text: text.replace("µ", "u").upper(), "utf-8"),
    "lower case": (str.lower, "utf-8"),
    "title": (lambda text: "Study 12, walk of 2024-05-17\n\n" + text, "utf-8"),
    "empty rows": (lambda text: text.replace("\n", "\n\n"), "utf-8"),
    "no last line end": (str.rstrip, "utf-8"),
    "cut-off line": (lambda text: text + text.splitlines()[-1][:3], "utf-8"),
    "zeros after a power cut": (lambda text: text + "\0" * 100_000, "utf-8"),
}


@pytest.mark.slow
@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("format", SAMPLES)
def test_it_reads_the_same_however_it_was_saved(tmp_path, format, how):
    change, encoding = SAVED[how]
    expected, found = opened(tmp_path, SAMPLES[format]), opened(tmp_path, change(SAMPLES[format]), encoding)
    assert (found.streams, summary(found)) == (expected.streams, summary(expected))
    np.testing.assert_array_equal(values(found), values(expected))


TIMES = {
    "s": lambda t: f"{t:.4f}",
    "ms": lambda t: round(1000 * t),
    "us since boot": lambda t: round(1e6 * (t + 77)),
    "Unix s": lambda t: f"{UNIX + t:.3f}",
    "Unix ms": lambda t: round(1000 * (UNIX + t)),
    "Unix ns": lambda t: UNIX * 10**9 + round(1e9 * t),
    "spreadsheet days": lambda t: f"{45429.5 + t / 86400:.11f}",
    "ISO": iso,
    "ISO with a zone": lambda t: iso(t) + "+02:00",
    "time of day over midnight": lambda t: iso(t)[11:],
    "day first": lambda t: re.sub(r"(\d+)-(\d+)-(\d+)T", r"\3.\2.\1 ", iso(t)),
    "month first": lambda t: re.sub(r"(\d+)-(\d+)-(\d+)T", r"\2/\3/\1 ", iso(t)),
}


@pytest.mark.parametrize("form", TIMES)
@pytest.mark.parametrize(("label", "rate"), [("Cz", 256), ("EDA", 4)])
def test_times_in_any_form_give_the_rate_and_the_pause(tmp_path, form, label, rate):
    rows = ([TIMES[form](i / rate + 30 * (i >= 400)), row[0]] for i, row in enumerate(NOISE))
    recording = opened(tmp_path, table(f"time,{label}", rows))
    assert (recording.streams[0].rate, runs(recording)) == (rate, [(0, 400), (400 / rate + 30, 200)])


@pytest.mark.parametrize("form", ["s", "ms", "Unix s"])
def test_long_pauses_change_neither_the_unit_of_time_nor_the_rate(tmp_path, form):
    rows = ([TIMES[form](i / 50 + 100 * (i // 100)), row[0]] for i, row in enumerate(NOISE))
    assert summary(opened(tmp_path, table("time,Cz", rows))) == [("eeg", 50, 600, 5)]


def test_a_bad_time_among_empty_lines_is_named_by_its_line(tmp_path):
    rows = (["noon" if i == 100 else iso(i / 250), row[0]] for i, row in enumerate(NOISE))
    assert "line 203 has 'noon'" in opened(tmp_path, table("time,Cz", rows).replace("\n", "\n\n")).notes[0]


def test_a_line_of_spaces_is_no_sample(tmp_path):
    assert summary(opened(tmp_path, "Cz\n1.5\n  \n2.5\n", rate=250)) == [("eeg", 250, 2, 0)]


def test_a_file_with_no_times_needs_a_rate(tmp_path):
    text = table("Fp1,Fp2", NOISE[:, :2])
    with pytest.raises(CogrigError, match=r"no time column and states no sampling rate. Pass --rate"):
        opened(tmp_path, text)
    assert summary(opened(tmp_path, text, rate=256)) == [("eeg", 256, 600, 0)]
    assert summary(opened(tmp_path, "# Sampling rate: 128 Hz\n" + text)) == [("eeg", 128, 600, 0)]


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_a_file_with_no_header_needs_its_channels_named(tmp_path, delimiter):
    text = table("", NOISE[:, :2], delimiter)
    with pytest.raises(CogrigError, match="--channels"):
        check_usable(opened(tmp_path, text, rate=250))
    recording = opened(tmp_path, text, rate=250, channels=("ECG", "-"), unit="mV")
    np.testing.assert_allclose(values(recording), 1000 * NOISE[:, :1])


def test_any_channel_can_be_renamed(tmp_path):
    assert opened(tmp_path, SAMPLES["CSV"], channels=("fp1=Oz",)).streams[0].channels == ("Oz",)


def test_options_do_not_override_what_a_file_says(tmp_path):
    recording = opened(tmp_path, SAMPLES["CSV"], rate=100, channels=("O1", "O2"), unit="V")
    assert (summary(recording)[0], len(recording.notes)) == (("eeg", 250, 600, 0), 2)
    np.testing.assert_array_equal(values(recording), NOISE[:, :1])


@pytest.mark.parametrize(
    "header", ["t,ecg_mV", "t,ECG [millivolts]", "t,ECG\ns,mV", "# t,ECG in mV", "EEG,Ann\nt,ECG/mV\n# a,b"]
)
def test_a_unit_is_found_beside_or_below_a_name(tmp_path, header):
    assert values(opened(tmp_path, table(header, ([i / 250, 50 * i] for i in range(9)))))[1, 0] == 50_000


@pytest.mark.parametrize(
    ("label", "typical", "factor", "unit"),
    [("Cz", 20, 1e-6, "V"), ("ECG", 300, 1e-3, "mV"), ("RR", 0.8, 1e3, "ms"), ("acc_z", 1, 9.80665, "m/s2")],
)
def test_a_unit_that_the_size_gives_away_is_used_and_said(tmp_path, label, typical, factor, unit):
    signal = typical * (1 + NOISE[:, :1] / 200)
    recording = opened(tmp_path, table(label, signal * factor), rate=250)
    np.testing.assert_allclose(values(recording), signal)
    assert f"is in {unit}." in recording.notes[0]


def test_intervals_with_no_times_are_one_per_beat(tmp_path):
    assert runs(opened(tmp_path, "RR (ms)\n800\n750\n900\n")) == [(0.8, 1), (1.55, 1), (2.45, 1)]


@pytest.mark.parametrize("timed", [True, False])
def test_a_slow_signal_may_fill_only_some_rows(tmp_path, timed):
    rows = ([i / 200, row[0], "" if i % 50 else 2.5][not timed :] for i, row in enumerate(NOISE))
    recording = opened(tmp_path, table("time," * timed + "Cz,EDA", rows), rate=None if timed else 200)
    assert (summary(recording), recording.notes) == ([("eeg", 200, 600, 0), ("eda", 4, 12, 0)], [])


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "1,5"])
@pytest.mark.parametrize("at", [0, 300])
def test_a_missing_or_damaged_cell_is_a_gap(tmp_path, cell, at):
    rows = [[i / 250, cell if i == at else row[0]] for i, row in enumerate(NOISE)]
    recording = opened(tmp_path, table("time,Cz", rows))
    assert runs(recording) == ([(0, 300), (1.204, 299)] if at else [(0, 599)])
    assert (f"line {at + 2} " in "".join(recording.notes)) == (cell in ("#DIV/0!", "1,5"))


def test_a_short_row_and_a_long_one_do_not_shift_the_rows_between(tmp_path):
    rows = [[i / 250, *row[:2]] for i, row in enumerate(NOISE)]
    rows[200].append(rows[100].pop())
    recording = opened(tmp_path, table("time,Cz,Pz", rows))
    np.testing.assert_array_equal(values(recording), np.delete(NOISE[:, :2], [100, 200], axis=0))


def test_a_number_that_is_cut_off_is_not_read_as_another(tmp_path):
    recording = opened(tmp_path, table("time,Cz", ([i / 250, "123.45"] for i in range(9)))[:-5])
    assert (values(recording).tolist(), "cut off" in recording.notes[0]) == ([[123.45]] * 8, True)


def test_a_change_of_marker_is_an_annotation(tmp_path):
    rows = ([i / 250, row[0], "sums" if 250 <= i < 500 else ""] for i, row in enumerate(NOISE))
    assert [(a.t, a.text) for a in opened(tmp_path, table("t,Cz,event", rows)).annotations()] == [(1, "sums")]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,Cz", lambda i: ["1.71599E+09", i], "too few different times.*--rate"),
        ("time,Cz", lambda i: [i, i], "rise by 1.*--rate"),
        ("time,Cz", lambda i: [-i / 250, i], "run backwards"),
        ("time,Cz", lambda i: [i * 37 % 101, i], "go back"),
        ("time,Cz", lambda i: ["noon", i], "times such as 'noon'"),
        ("time (s),Cz", lambda i: [i / 1e6, i], "to 20000 Hz"),
        ("time,Cz", lambda i: [i / 250 + 1e6 * (i > 99), i], "limit is 7 days"),
        ("time,Cz", lambda i: [i / 250, '"1,234"'], "decimal or a thousands separator"),
        ("time,ECG", lambda i: [i / 250, f"{900 + i:,}".replace(",", ".")], "such as '1.000'"),
        ("time,Cz", lambda i: [f"0,{i:03}", "1,5"], "more cells than the header"),
        ("time,Cz", lambda i: [i / 250, f"({i})"], r"line 2 has '\(0\)' for a number"),
        ("time,Cz,cz", lambda i: [i / 250, 1, 2], "two columns named 'cz'"),
        ("", lambda i: [1] * 513, "limit is 512"),
        ("", lambda i: [1] * 40_000 * (i < 2), "over 65536 characters"),
    ],
)
def test_what_is_ambiguous_or_beyond_a_limit_is_refused(tmp_path, header, row, message):
    with pytest.raises(CogrigError, match=message):
        opened(tmp_path, table(header, map(row, range(200))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ("Fp1",)}, "8 unnamed channels, and --channels names 1"),
        ({"channels": ("Fq1", *"-------")}, "'Fq1' is not an electrode"),
        ({"unit": "furlong"}, "not a unit"),
        ({"rate": -1}, "not a sampling rate"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, message):
    with pytest.raises(CogrigError, match=message):
        opened(tmp_path, SAMPLES["BrainFlow"], **options)


def test_a_reader_in_the_options_takes_the_place_of_recognition(tmp_path):
    recording = opened(tmp_path, SAMPLES["CSV"])
    assert open_recording(recording.path, ReadOptions(reader=lambda path, options: recording)) is recording


def test_files_are_aligned_by_their_times_in_whole_samples(tmp_path):
    for name, start, rate in (("Cz", 0, 250), ("EDA", 1.1, 4)):
        rows = ([f"{UNIX + start + i / rate:.3f}", row[0]] for i, row in enumerate(NOISE))
        (tmp_path / name).write_text(table(f"time,{name}", rows))
    assert [chunk.t for chunk in open_together([tmp_path / "Cz", tmp_path / "EDA"]).read(0, 2)] == [0, 1]


@pytest.mark.parametrize("format", SAMPLES)
def test_the_size_of_a_block_changes_nothing(tmp_path, monkeypatch, format):
    whole = opened(tmp_path, SAMPLES[format])
    monkeypatch.setattr(text_rows, "BLOCK_CHARACTERS", 1500)
    pieces = opened(tmp_path, SAMPLES[format])
    assert (runs(pieces), pieces.annotations()) == (runs(whole), whole.annotations())
    np.testing.assert_array_equal(values(pieces), values(whole))


@pytest.mark.slow
def test_a_longer_file_needs_no_more_memory(tmp_path):
    peaks = []
    for count in (150_000, 450_000):
        path = tmp_path / f"{count}.csv"
        path.write_text(table("time,Cz", ((i / 250, i % 97) for i in range(count))))
        tracemalloc.start()
        recording = open_recording(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert summary(recording) == [("eeg", 250, count, 0)]
    assert peaks[1] < 1.1 * peaks[0]


@settings(max_examples=100)
@given(st.sampled_from(list(SAMPLES)), st.floats(0.2, 1))
def test_a_file_cut_anywhere_gives_the_start_of_the_whole(tmp_path, format, share):
    text = SAMPLES[format]
    whole, part = values(opened(tmp_path, text)), values(opened(tmp_path, text[: int(share * len(text))]))
    # A last value of no fixed width can lose digits unseen.
    np.testing.assert_array_equal(part[:-1], whole[: len(part) - 1])


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from(list(SAMPLES)),
    st.integers(0, 400) | st.integers(0, 2500),
    st.integers(0, 30) | st.just(10_000),
    st.binary(max_size=4)
    | st.sampled_from([b"-", b"e99", b"nan", b"\n", b'"', b",", b";", b"\t", b"9" * 12]),
)
def test_any_damage_is_refused_or_gives_samples(tmp_path, format, at, cut, new):
    content = SAMPLES[format].encode()[:2500]
    (tmp_path / "a").write_bytes(content[:at] + new + content[at + cut :])
    try:
        source = open_together([tmp_path / "a"])
    except CogrigError:
        return
    found = sum(chunk.samples.shape[1] for chunk in source.read(0, source.duration))
    assert found == sum(map(source.sample_count, source.streams))
