import numpy as np
from scipy import signal

from cogrig.engine.playback import analyse
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from tests import rigs
from tests.blinks import RATE, Blinks


def weights(source):
    return np.array([vitals.eeg_now.weights for vitals in analyse(source, None)])


def test_real_blinks_are_left_out_at_the_front_and_the_back_is_kept(data):
    blinks = Blinks(data)
    front, back = weights(Selection(blinks.recording, ["Fpz", "Oz"])).T
    # A blink is in the middle of the window half a second later.
    centred = np.rint(10 * blinks.peaks / RATE).astype(int) + 4
    away = np.abs(np.arange(len(front))[:, None] - centred).min(axis=1) > 10
    assert len(centred) > 10
    assert not front[centred].any()
    assert min(front[away].mean(), back.mean()) > 0.9


def test_the_blinks_and_clenches_of_an_openbci_recording_are_named(data):
    """Its raw trace shows blinks around 6 and 17 s, clenches from 9 to 14 s, and neither from 30 to 60 s."""
    path = data / "exports/openbci_gui/v6_converted_blinks-jawClench-alpha.txt"
    seconds = {r.t: r.channels for r in rigs.readings(Excerpt(open_recording(path), 0, 60), kind="quality")}
    assert (seconds[17]["Fp1"], seconds[17]["Fp2"]) == ("blink", "blink")
    assert "blink" not in {fault for t in (9, 10, 11, *range(30, 60)) for fault in seconds[t].values()}
    left_out = weights(Excerpt(open_recording(path), 0, 60)) == 0
    assert left_out[90:145, 2:6].any(axis=1).mean() > 0.9
    assert left_out[300:].mean() < 0.02


def test_a_light_clench_is_left_out_and_a_lasting_change_is_not():
    source = rigs.in_memory(Selection(rigs.resting(50), ["F3"]))
    eeg, band = source.samples[source.streams[0]], signal.butter(4, (30, 44), "band", fs=250, output="sos")
    muscle = signal.sosfilt(band, np.random.default_rng(0).standard_normal(eeg.shape[1]))
    t = np.arange(eeg.shape[1]) / 250
    eeg += 10 * muscle / muscle.std() * (((t > 8) & (t < 10)) | (t > 20))
    found = weights(source)[:, 0]
    assert (found[20:78].min(), found[88:102].max(), found[112:198].min()) == (1, 0, 1)
    assert found[450:].mean() > 0.4
