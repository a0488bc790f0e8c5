import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cogrig
from cogrig.core.signals import Chunk, Stream
from cogrig.recordings import open_recording, open_together
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.long_gaps import ShortenedGaps
from tests import rigs
from tests import xdf_files as xdf

DAYS = 6 * 86_400


def apart(folder, seconds):
    """Two stretches of 12 s of EEG, the second of which begins at `seconds`."""
    source = rigs.resting(24)
    stream = next(s for s in source.streams if s.kind == "eeg")
    stamps = np.arange(24 * stream.rate) / stream.rate
    stamps[stamps >= 12] += seconds - 12
    header = xdf.header(1, "EEG", stream.rate, stream.channels[:2], unit="uV")
    (folder / "a.xdf").write_bytes(xdf.START + header + xdf.samples(1, stamps, source.samples[stream][:2].T))
    return folder / "a.xdf"


@settings(max_examples=25)
@given(st.lists(st.floats(3, 1500), min_size=1, max_size=4), st.sampled_from([1, 51.2, 128]))
def test_every_sample_comes_once_and_at_its_own_time(tmp_path, steps, rate):
    source = DecodedRecording(tmp_path, "", [Stream("a", "eda", rate, ["EDA"])])
    for t in np.cumsum(steps):
        slots = round(t * rate) + np.arange(round(2 * rate))
        source.add(Chunk("a", slots[0] / rate, slots[None] / rate))
    shortened = ShortenedGaps(source)
    chunks = [c for t in range(0, int(shortened.duration) + 7, 7) for c in shortened.read(t, t + 7)]
    whole = np.hstack([c.samples for c in source.read(0, source.duration)])
    np.testing.assert_array_equal(np.hstack([c.samples for c in chunks]), whole)
    assert [shortened.original_time(c.t + 0.6 / rate) for c in chunks] == pytest.approx(
        [c.samples[0, 0] for c in chunks], abs=1.2 / rate
    )
    assert shortened.duration < 360 * len(steps) + 3
    assert not shortened.cuts or max(steps) >= 300


def test_parts_days_apart_both_have_readings_on_the_files_clock(tmp_path, caplog):
    quality = cogrig.replay(apart(tmp_path, DAYS)).of_type("quality")
    with_signal = [each.t for each in quality if "gap" not in each.channels.values()]
    assert (with_signal[0] < 12, with_signal[-1], len(quality) < 150) == (True, DAYS + 12, True)
    assert "That time is skipped" in caplog.text


@pytest.mark.slow
def test_skipping_gives_the_scores_that_ticking_through_gives(tmp_path):
    path = apart(tmp_path, 400)
    ticked = [r for r in rigs.replayed(open_recording(path)) if r.type == "workload" and r.t > 400]
    skipped = [r for r in cogrig.replay(path).of_type("workload") if r.t > 400]
    assert [(r.t, r.state, r.reason) for r in skipped] == [(r.t, r.state, r.reason) for r in ticked]
    assert ticked[-1].score is not None
    assert [r.score for r in skipped] == pytest.approx([r.score for r in ticked], abs=0.01)


def test_against_the_clock_a_long_gap_lasts_about_a_minute(tmp_path):
    told = []
    assert 84 <= open_together([apart(tmp_path, DAYS)], tell=told.append).duration <= 114
    assert "Later times are earlier" in told[0]


def test_skipped_time_has_no_rows(tmp_path):
    cogrig.replay(apart(tmp_path, DAYS)).to_csv(tmp_path / "a.csv")
    seconds = [int(line.partition(",")[0]) for line in (tmp_path / "a.csv").read_text().splitlines()[1:]]
    assert seconds == [*range(1, 91), *range(DAYS, DAYS + 13)]
