"""Whether a rig suits a protocol, whether a block's signal will do, and why a verdict is poor."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from cogrig.core.readings import State
from cogrig_host.calibrating import verdicts
from cogrig_host.calibrating.cross_validation import CrossValidation
from cogrig_host.calibrating.flags import signal_flags
from cogrig_host.calibrating.protocols.format import read_protocol
from cogrig_host.calibrating.protocols.library import protocol_file
from cogrig_host.calibrating.requirements import lack
from cogrig_host.fleet.readings import conditions
from cogrig_host.training.scores import Trace
from cogrig_host.training.segments import Segment


@pytest.mark.parametrize(
    ("name", "kind", "channels", "parts", "expected"),
    [
        ("quick", "ecg", 1, [], None),
        ("addition", "eeg", 8, [], "It needs ECG, which rig lacks."),
        ("tracking-and-bakan", "eeg", 1, [], "EEG channels, and rig has 1."),
        ("tracking-and-bakan", "eeg", 2, [], None),
        ("spoken", "eeg", 1, ["buzzer"], "It needs a voice, and rig's does not work."),
        ("spoken", "eeg", 1, ["voice"], None),
    ],
)
def test_what_a_rig_lacks_is_known_before_any_block_is_played(name, kind, channels, parts, expected):
    streams = [{"kind": kind, "channels": ["a"] * channels}]
    rig = SimpleNamespace(node="rig", input="sensors", streams=streams, cues={"parts": parts})
    found = lack(rig, read_protocol(protocol_file(Path("none"), name)))
    assert found.endswith(expected) if expected else found is None


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({"Fp1": "blink", "Fp2": "blink"}, []),
        ({"T7": "muscle"}, []),
        ({"T7": "muscle", "T8": "muscle"}, ["Widespread muscle noise, for 40 % of the block."]),
        ({"T8": "railed"}, ["Poor signal on T8, for up to 40 % of the block."]),
    ],
)
def test_blinks_and_one_tense_temple_do_not_flag_a_block(faults, expected):
    good = dict.fromkeys(("Fp1", "Fp2", "T7", "T8"), "good")
    seconds = [conditions({"channels": each}) for each in [good | faults] * 4 + [good] * 6]
    assert signal_flags(seconds) == expected


def test_a_verdict_that_rests_on_unknown_readings_gives_their_reason():
    readings = {"low": State(0.0, "low", 0.0), "high": State(0.0, reason="no_steady_beat")}
    traces = [Trace(Segment((), label, "", "", 0, 20), [each] * 200) for label, each in readings.items()]
    unseen = [CrossValidation(trace, frozenset([trace.segment.label]), 0.5, None) for trace in traces]
    report = verdicts.of_states(unseen, {trace.segment: i for i, trace in enumerate(traces)})
    assert report.verdict == "poor"
    assert report.warnings == ["It was unknown for 50 % of the time, mostly for this reason: no steady beat."]
