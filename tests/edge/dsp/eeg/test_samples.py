import numpy as np
import pytest

from cogrig.dsp.eeg.samples import EegSamples
from cogrig.dsp.filters import highpass
from cogrig.engine.playback import analyse
from cogrig.estimators.ensemble.features import WithoutBlinks
from cogrig.estimators.gauges.features import BlockFeatures, band_table
from cogrig.recordings.views import Selection
from tests import outings, rigs
from tests.gait import Gait, walking

SITES = ("Fp1", "P4", "O1")


def seated(rate=250, seconds=24):
    eeg = outings.noise(np.random.default_rng(0), (3, rate * seconds), rate, outings.eeg_density)
    return rigs.Arrays(rigs.one_stream("eeg", rate, eeg, SITES))


def with_still_accelerometer(source):
    gravity = np.ones((3, round(50 * source.duration)))
    return rigs.Arrays(*source.samples.items(), rigs.one_stream("acceleration", 50, gravity))


def tap(vitals):
    return EegSamples(vitals, next(iter(vitals.eeg)), ["O1", "P4"], lambda rate: highpass(0.5, rate))


def without_blinks(vitals):
    return WithoutBlinks(vitals, next(iter(vitals.eeg)), ["O1", "P4"])


def updates(source, make, start=0):
    each, found = None, []
    for vitals in analyse(source, None):
        if vitals.t > start:
            each = each or make(vitals)
            found.append(each.update(vitals))
    return found


def error(source, truth, make, start=0):
    """The RMS difference from the seated signal over the seated RMS, in the second half."""
    found, wanted = (np.hstack(updates(each, make, start)) for each in (source, truth))
    half = slice(found.shape[1] // 2, found.shape[1])
    return (found[:, half] - wanted[:, half]).std() / wanted[:, half].std()


@pytest.mark.parametrize("make", [tap, without_blinks])
@pytest.mark.parametrize(("rate", "start"), [(250, 0), (128, 0), (128, 3.25)])
def test_samples_on_a_walk_are_near_to_the_seated_ones(make, rate, start):
    walk = walking(seated(rate), Gait())
    assert error(Selection(walk, ["eeg"]), seated(rate), make, start) > 1.5
    assert error(walk, seated(rate), make, start) < 0.6


@pytest.mark.parametrize("reference", ["VEOG", "Fp1"])
def test_the_blink_reference_waits_with_the_eeg(reference):
    source = seated(128)
    blinks = 300 * np.exp(-(((np.arange(128 * 24) / 128 % 3 - 1.5) / 0.08) ** 2))
    source.samples[source.streams[0]] += np.outer([1, 0.3, 0.2], blinks)
    if reference == "VEOG":
        source = rigs.Arrays(*source.samples.items(), rigs.one_stream("eog", 128, blinks, ["VEOG"]))
    assert error(with_still_accelerometer(source), source, without_blinks) == 0


def test_gauges_keeps_its_blocks_and_its_mains_with_an_accelerometer():
    source = seated(seconds=13)
    source.samples[source.streams[0]] += 10 * np.sin(2 * np.pi * 60 * np.arange(250 * 13) / 250)
    plain, late = (
        [b.features for b in updates(each, lambda v: BlockFeatures(v, SITES, band_table(50, 250))) if b]
        for each in (source, with_still_accelerometer(source))
    )
    assert len(plain) == 3
    assert np.array_equal(plain, late)


def test_the_indices_of_drop_on_a_walk_come_nearer_to_the_seated_ones():
    def indices(source):
        return np.log([r.indices["fatigue"] for r in rigs.readings(source, kind="drop") if r.t > 15])

    rest = Selection(rigs.resting(30), ["eeg"])
    walk = walking(rest, Gait())
    kept, cancelled = (
        np.abs(indices(each) - indices(rest)).mean() for each in (Selection(walk, ["eeg"]), walk)
    )
    assert cancelled < kept / 2


def test_no_late_sample_of_a_lost_electrode_passes_as_good():
    source = with_still_accelerometer(seated(seconds=8).spoil("eeg", 3, 4, 187_500))
    each, problems = None, {}
    for vitals in analyse(source, None):
        each = each or tap(vitals)
        block, problems[vitals.t] = each.update(vitals), each.problem(0.1)
        assert problems[vitals.t] or np.abs(block).max() < 100
    assert [problems[t] for t in (0.2, 0.3, 4.0, 6.0)] == ["warming_up", None, "railed", None]
