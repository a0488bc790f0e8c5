import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.engine.playback import analyse
from cogrig.portable.body_check import BodyCheck
from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from cogrig.wearer.cues import CuePolicy
from tests import fakes, outings, ports, rigs

REAL = rigs.in_memory(Selection(rigs.resting(30), ports.SITES))


def conditions(source):
    """(seconds, channels)"""
    return np.array([list(each.channels.values()) for each in rigs.readings(source, kind="quality")])


def eeg(rate, samples):
    return rigs.Arrays(rigs.one_stream("eeg", rate, samples))


def fake(kind, seconds):
    return rigs.Arrays(rigs.one_stream("eeg", 250, fakes.samples(kind, 4, seconds, 250), ports.SITES))


@pytest.mark.slow
@pytest.mark.parametrize("rate", [100, 128, 500])
@pytest.mark.parametrize("kind", fakes.KINDS)
def test_an_artificial_signal_of_any_size_and_frequency_is_found_within_seconds(kind, rate):
    found = conditions(eeg(rate, fakes.samples(kind, 24, 16, rate, seed=rate)))
    # A square wave's level stretches are flat or railed, and so are a slow counter's ramps.
    refused = np.isin(found, ["not_body", "flat", "railed"])
    # The high-pass rings for some seconds at the start of strong hum.
    assert refused[8 if kind == "hum" else 5].mean() > 0.8
    assert refused[9:].mean() > 0.95
    assert (found == "not_body").any()


@pytest.mark.parametrize("rate", [100, 128, 250])
def test_synthetic_eeg_is_a_body(rate):
    assert "not_body" not in conditions(eeg(rate, ports.eeg(120, rate, lambda t: t // 60, seed=rate)[1]))


def test_the_simulated_wearer_is_a_body():
    assert "not_body" not in conditions(rigs.working(60))


def test_eeg_that_is_filtered_level_and_cut_off_is_a_body():
    level = outings.noise(np.random.default_rng(0), (8, 128 * 30), 128, outings.band(0.5, 45, 1))
    assert "not_body" not in conditions(eeg(128, level))


@pytest.mark.parametrize(
    "name",
    [
        "sam40/w16-stroop2.edf",
        "muse-states/a-concentrating2.edf",
        "emotiv-nback/w3-run1.edf",
        "exports/openbci_gui/v4_blinks-jawClench-alpha.txt",
    ],
)
def test_the_flattest_real_eeg_is_a_body(data, name):
    assert (conditions(Selection(open_recording(data / name), ["eeg"])) == "not_body").mean() < 0.002


@pytest.mark.parametrize("kind", ["sines", "white noise", "counter"])
def test_integers_in_any_unit_get_the_verdict_of_floats(kind):
    source = Selection(ports.joined(fake(kind, 10), REAL), ["O1"])
    floats, integers, verdicts = BodyCheck(250), BodyCheck(250), set()
    for power in [vitals.eeg_now.power[0].tolist() for vitals in analyse(source, None)][9::5]:
        floats.update(power)
        integers.update([round(each * 2**40) for each in power])
        verdicts.add((floats.not_body, integers.not_body))
    assert verdicts == {(False, False), (True, True)}


@pytest.mark.parametrize("kind", ["sine", "white noise", "counter"])
def test_workload_stops_when_the_signal_turns_artificial_and_resumes_with_the_body(kind):
    readings = rigs.readings(ports.joined(ports.joined(REAL, fake(kind, 20)), REAL), REAL)
    assert {r.state for r in readings if 39 < r.t <= 50} == {None}
    assert all(r.state for r in readings if 10 < r.t <= 30 or r.t > 59)


@pytest.mark.parametrize("kind", ["sine", "white noise", "counter"])
def test_an_artificial_task_has_no_state_against_a_real_baseline(kind):
    assert {(r.state, r.reason) for r in rigs.readings(fake(kind, 15), REAL)[80:]} == {(None, "not_body")}


@pytest.mark.parametrize("kind", ["sine", "white noise", "counter"])
def test_an_artificial_signal_is_never_a_baseline(kind):
    readings = rigs.readings(fake(kind, 70))
    assert ({r.state for r in readings}, readings[-1].reason) == ({None}, "not_body")
    with pytest.raises(CogrigError, match="usable signal"):
        rigs.readings(REAL, fake(kind, 60))


@pytest.mark.parametrize("method", ["rest_load", "drop"])
def test_the_other_methods_give_the_reason_too(method):
    assert rigs.readings(fake("white noise", 14), kind=method)[-1].reason == "not_body"


def test_the_wearer_is_told():
    (alert,) = [r for r in rigs.replayed(fake("white noise", 15)) if r.type == "alert"]
    assert (alert.kind, alert.reason) == ("poor_signal", "not_body")
    guide = CuePolicy()
    guide.take(alert)
    assert "not reading you" in guide.next(alert.t).text
