import numpy as np
import pytest

from cogrig.engine.playback import analyse
from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from tests import rigs

T = np.arange(2500) / 250
NOISE = np.random.default_rng(0).standard_normal(len(T))
SPOILERS = {
    "good": lambda x: x + 40_000,
    "flat": lambda x: 0 * x,
    "railed": lambda x: 0 * x + 187_500,
    "mains": lambda x: x + 100 * np.sin(2 * np.pi * 60 * T),
    "muscle": lambda x: x + 30 * NOISE,
    "artefact": lambda x: x + 400 * np.sin(2 * np.pi * 2 * T),
    "gap": lambda x: x * np.nan,
}


def conditions(source):
    return [reading.channels for reading in rigs.readings(source, kind="quality")]


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_fault_is_named_on_its_own_channel_only(fault):
    source = rigs.resting(10)
    eeg = source.samples[source.streams[0]]
    eeg[2] = SPOILERS[fault](eeg[2])
    for second in conditions(source)[3:]:
        assert second.pop("F3") == fault
        assert set(second.values()) == {"good"}


def test_clipping_is_railed():
    source = rigs.resting(10)
    source.samples[source.streams[0]][0] = np.clip(3000 * np.sin(2 * np.pi * 3 * T), -800, 800)
    assert conditions(source)[-1]["Fp1"] == "railed"


def test_a_channel_is_good_again_two_seconds_after_a_fault():
    seconds = conditions(rigs.resting(10).spoil("eeg", 3, 6, 187_500, rows=0))
    assert [second["Fp1"] for second in (seconds[2], seconds[4], seconds[7])] == ["good", "railed", "good"]


def test_eog_is_checked_too():
    source = rigs.resting(10)
    eog = rigs.one_stream("eog", 250, [30 * NOISE, 0 * NOISE], ["left", "right"])
    last = conditions(rigs.Arrays(*source.samples.items(), eog))[-1]
    assert (last["left"], last["right"]) == ("good", "flat")


def test_real_eeg_shows_the_alpha_of_closed_eyes(data):
    def alpha(name):
        source = Selection(open_recording(data / f"eeg/eyes-{name}.edf"), ["O1", "Oz", "O2"])
        return np.median([vitals.eeg_now.power[:, 2:4].sum() for vitals in analyse(source, None)])

    assert alpha("closed") > 4 * alpha("open")


def test_real_uncleaned_eeg_is_mostly_usable(data):
    source = open_recording(data / "eeg/blinks-with-eog.edf")
    assert np.mean([vitals.eeg_now.weights.mean() for vitals in analyse(source, None)]) > 0.9
