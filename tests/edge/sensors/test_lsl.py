"""Choosing an LSL stream and decoding it. tests/edge/node/test_lsl.py has the network."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.node.config import load_config
from cogrig.sensors.decoding import Marks, Samples
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.links.lsl import Block
from cogrig.sensors.links.lsl_channels import lay_out
from cogrig.sensors.links.lsl_decoder import LslDecoder
from cogrig.sensors.links.lsl_streams import Advert, Description, StreamChooser
from tests.hardware.running import write_config

SINE = 30 * np.sin(2 * np.pi * np.arange(500) / 25)


def stream(*channels, type="EEG", rate=250, unit="", format="float32"):
    """A channel is its label, or its label and type."""
    described = tuple((*((each, "") if isinstance(each, str) else each), unit) for each in channels)
    return Description("Amp", type, rate, format, described)


def decode(layout, stamps, values, size=10):
    decoder, rows = LslDecoder("amp", layout), np.array(values, "<f8").reshape(len(stamps), -1)
    parts = [
        (list(map(float, stamps[i : i + size])), rows[i : i + size]) for i in range(0, len(stamps), size)
    ]
    blocks = [Block(t, t[-1], rows.tobytes()) for t, rows in parts]
    return [event for block in blocks for event in decoder.feed(msgspec.msgpack.encode(block))]


def samples(events):
    return np.hstack([each.values for each in events if isinstance(each, Samples)])


def marks(events):
    return [mark for each in events if isinstance(each, Marks) for mark in each.marks]


@pytest.mark.parametrize(
    ("description", "expected"),
    [
        (stream(*[(each, "EEG") for each in ("TP9", "AF7", "Right AUX")]), {"eeg": {"TP9": 0, "AF7": 1}}),
        (stream("", ""), {"eeg": {"EEG 1": 0, "EEG 2": 1}}),
        (stream("Ch1", "AUX1", "Trigger"), {"eeg": {"EEG 1": 0}}),
        (stream("left ear", "right ear", "Counter"), {"eeg": {"EEG 1": 0, "EEG 2": 1}}),
        (
            stream("T3", "M1", "ECG", "AccX"),
            {"eeg": {"T7": 0}, "ecg": {"ECG": 2}, "acceleration": {"AccX": 3}},
        ),
        (stream(("Fp1", "eog"), ("C3", "misc"), ("Cz", "eeg")), {"eeg": {"Cz": 2}, "eog": {"Fp1": 0}}),
        (stream("Cz", "Cz", type="ExG"), {"eeg": {"Cz": 0, "Cz #2": 1}}),
        (stream("chest", type="ECG"), {"ecg": {"chest": 0}}),
        (stream("", type="RR", rate=0), {"rr": {"RR 1": 0}}),
        (stream("Cz", type="Markers"), {}),
        (stream("", type="", rate=0), {}),
    ],
)
def test_a_channel_is_known_by_its_label_or_type(description, expected):
    signals = lay_out(description).signals
    assert {s.kind: dict(zip(s.names, s.columns, strict=True)) for s in signals} == expected


def test_the_config_replaces_what_a_stream_states():
    layout = lay_out(stream("a", "b", "c", rate=0, unit="V"), ("", "ECG", "Cz"), "0.5 uV", 200, taken={"Cz"})
    assert [(s.kind, s.rate, s.names, s.columns, s.scales) for s in layout.signals] == [
        ("eeg", 200, ("Cz #2",), (2,), (0.5,)),
        ("ecg", 200, ("ECG",), (1,), (0.5,)),
    ]


@pytest.mark.parametrize(
    ("description", "sites", "remedy"),
    [
        (stream("x", "y", type="Gaze"), (), "sites = "),
        (stream("Cz", unit="ohms"), (), "unit = "),
        (stream("Cz", rate=0), (), "rate = 250"),
        (stream("Cz"), ("Cz", "Pz"), "2 names for 1"),
    ],
)
def test_a_stream_that_cannot_be_read_names_the_remedy(description, sites, remedy):
    with pytest.raises(LinkError, match=remedy):
        lay_out(description, sites)


@pytest.mark.parametrize(
    ("units", "size"),
    [
        (("microvolts", "uV", "µV", "μV", "Microvolt", "-6", "", "none", "counts"), 1),
        (("millivolts", "mV", "-3", ""), 1e-3),
        (("volts", "V", "Volt", "0", "", "N/A"), 1e-6),
    ],
)
def test_values_come_out_in_microvolts_and_are_unknown_until_the_unit_is(units, size):
    for unit in units:
        values = samples(decode(lay_out(stream("Cz", unit=unit)), np.arange(500) / 250, SINE * size))[0]
        known = ~np.isnan(values)
        assert known[125:].all()
        assert values[known] == pytest.approx(SINE[known])


def test_a_unit_is_judged_by_the_channels_that_have_a_signal(caplog):
    rows = np.column_stack([np.tile(SINE * 1e-6, 2), np.zeros(1000), np.full(1000, np.nan)])
    rows[:300, 0], rows[900, 0] = 0, np.inf
    values = samples(decode(lay_out(stream("C3", "Cz", "C4")), np.arange(1000) / 250, rows))
    assert values[0, 500:900] == pytest.approx(SINE[:400])
    assert np.isnan([values[0, 900], *values[2]]).all()
    assert "by its size is in V" in caplog.text


def test_a_stated_unit_that_cannot_be_true_is_reported(caplog):
    decode(lay_out(stream("Cz", unit="uV")), np.arange(500) / 250, SINE)
    assert not caplog.text
    decode(lay_out(stream("Cz", unit="uV")), np.arange(500) / 250, SINE * 1e-6)
    assert "does not fit its unit" in caplog.text


def numbers(stamps, size):
    events = decode(lay_out(stream("Cz", unit="uV")), stamps, SINE[: len(stamps)], size)
    return [each.index + i for each in events for i in range(each.values.shape[1])]


@given(st.integers(310, 400), st.integers(1, 90), st.integers(10, 60))
def test_samples_that_the_stamps_show_to_be_lost_are_skipped(start, lost, size):
    kept = np.delete(np.arange(500), slice(start, start + lost))
    assert numbers(1000 + kept / 250, size) == kept.tolist()


def test_jitter_and_a_wrong_rate_are_not_taken_for_loss():
    late = np.repeat(np.random.default_rng(1).uniform(0, 0.03, 50), 10)
    assert numbers(np.arange(500) / 250 + late, 10) == list(range(500))
    assert numbers(np.arange(500) / 125, 10) == list(range(500))


def test_a_sampled_trigger_marks_where_each_code_begins():
    codes, stamps = [0, 3, 3, 3, 5, 0, np.nan, 5], np.arange(8) / 4
    expected = [(0.25, "3"), (1.0, "5"), (1.75, "5")]
    assert marks(decode(lay_out(stream("", type="Markers", rate=4)), stamps, codes, 3)) == expected
    beside = lay_out(stream("Cz", "STI 014", rate=4))
    assert marks(decode(beside, stamps, np.column_stack([stamps, codes]), 3)) == expected


def test_every_numeric_marker_counts_but_a_flood_is_bounded(caplog):
    layout = lay_out(stream("", type="Events", rate=0))
    assert marks(decode(layout, [1, 2, 3, 4], [0, 2.5, 2.5, np.nan])) == [(1, "0"), (2, "2.5"), (3, "2.5")]
    assert len(marks(decode(layout, np.arange(5000) / 5000, np.ones(5000)))) == pytest.approx(600, abs=2)
    assert "left out" in caplog.text


@given(
    st.lists(st.tuples(st.floats(), st.floats(), st.floats()), min_size=1, max_size=60), st.integers(1, 20)
)
def test_any_stamps_and_values_give_each_sample_once_and_finite_times(rows, size):
    decoder, events = LslDecoder("amp", lay_out(stream("Cz", "TRG", rate=10))), []
    for part in np.array_split(np.array(rows), -(-len(rows) // size)):
        events += decoder.feed(msgspec.msgpack.encode(Block(part[:, 0].tolist(), 5.0, part[:, 1:].tobytes())))
    assert samples(events).shape == (1, len(rows))
    assert not np.isinf(samples(events)).any()
    assert np.isfinite([t for t, _ in marks(events)]).all()


def advert(name, source_id="", uid="", type="EEG", rate=250, created=0):
    return Advert(name, type, source_id, "lab", uid or name + source_id, rate, created=created)


def test_two_streams_that_match_are_not_guessed_between():
    both = [advert("Muse", "a"), advert("Muse", "b")]
    with pytest.raises(LinkError, match=r"2 LSL streams match: .*'a'.*'b'.*source_id"):
        StreamChooser(type="eeg").choose(both)
    assert StreamChooser("muse", source_id="b").choose(both) == both[1]
    again = advert("Muse", "a", "later", created=1)
    assert StreamChooser(type="EEG").choose([again, both[0]]) == again


@pytest.mark.parametrize("ids", [("a", "b"), ("", "")])
def test_a_neighbours_stream_never_replaces_one_that_is_lost(ids):
    own, other, chooser = advert("Muse", ids[0], "1"), advert("Muse", ids[1], "2"), StreamChooser(type="EEG")
    chooser.choose([own])
    assert chooser.is_current([own, other])
    assert not chooser.is_current([other])
    with pytest.raises(LinkError, match="another wearer's"):
        chooser.choose([other])
    assert chooser.choose([other, back := advert("Muse", ids[0], "3")]) == back


def test_a_name_beside_a_type_is_a_label_only_until_a_stream_has_it():
    amp, left, chooser = advert("Amp"), advert("left"), StreamChooser("left", "EEG", may_be_label=True)
    assert chooser.choose([amp]) == amp
    assert not chooser.is_current([amp, left])
    assert chooser.choose([amp, left]) == left
    with pytest.raises(LinkError, match="No LSL stream has name 'left' and type 'EEG'"):
        chooser.choose([amp])


def test_another_rigs_signal_comes_last_and_its_markers_only_by_name():
    relay, said = advert("r", "cogrig:b:raw-eeg"), advert("m", "cogrig:b:markers", type="Markers", rate=0)
    assert StreamChooser(type="EEG").choose([relay, advert("Amp")]).name == "Amp"
    assert StreamChooser(type="EEG").choose([relay]) == relay
    assert StreamChooser("m").choose([said]) == said
    with pytest.raises(LinkError):
        StreamChooser(type="Markers").choose([said])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "name or type"),
        ({"type": "EEG", "unit": "furlongs"}, "unit is 'furlongs'"),
        ({"type": "EEG", "unit": "0 uV"}, "unit is '0 uV'"),
        ({"type": "EEG", "sites": ["Fq1"]}, "'Fq1'"),
        ({"type": "EEG", "rate": -1}, "rate is -1"),
    ],
)
def test_a_wrong_config_is_refused_without_the_network(tmp_path, keys, cause):
    with pytest.raises(CogrigError, match=cause):
        load_config(write_config(tmp_path, {"device": "lsl", **keys}))
