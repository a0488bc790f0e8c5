"""What the outlets are given. tests/edge/node/test_lsl.py reads real ones."""

from unittest.mock import MagicMock

import numpy as np
import pytest

from cogrig.core.readings import Workload
from cogrig.core.signals import Chunk, Stream
from cogrig.outputs import lsl


@pytest.fixture
def sent(monkeypatch):
    """Gives the times and the first channel of all that was pushed."""
    pylsl = MagicMock(local_clock=lambda: 0.0)
    monkeypatch.setattr(lsl, "load_pylsl", lambda: pylsl)
    monkeypatch.setattr(lsl, "time", MagicMock(monotonic=lambda: 0.0))

    def pushed():
        calls = [call.args for call in pylsl.StreamOutlet.return_value.push_chunk.call_args_list]
        return np.array([(t, row[0]) for rows, times in calls for t, row in zip(times, rows, strict=True)]).T

    return pushed


def test_a_short_gap_is_nan_a_long_one_is_a_break_and_no_slot_is_sent_twice(sent):
    outlets = lsl.LslOutlets("n", [Stream("head", "eeg", 10, ["Cz"])], {}, 1)
    for t, values in ((0, [1, 2]), (0.3, [3, np.inf]), (0.1, [9]), (0.4, [9, 4]), (100, [5])):
        outlets.push(Chunk("head", t, np.array([values], float)))
    np.testing.assert_allclose(sent(), [[0, 0.1, 0.2, 0.3, 0.4, 0.5, 100], [1, 2, np.nan, 3, np.nan, 4, 5]])


def test_an_unknown_or_skipped_reading_is_nan(sent):
    outlets = lsl.LslOutlets("n", [], {}, 1)
    for reading in (
        Workload(0.1, "high", 0.9),
        Workload(0.2, reason="poor_signal"),
        Workload(0.4, "low", 0.2),
    ):
        outlets.publish(reading, as_json=False)
    np.testing.assert_allclose(sent(), [[0.1, 0.2, 0.3, 0.4], [0.9, np.nan, np.nan, 0.2]])


def test_each_rr_interval_is_stamped_with_the_beat_that_ends_it(sent):
    lsl.LslOutlets("n", [Stream("strap", "rr", None, ["RR"])], {}, 1).push(
        Chunk("strap", 5, np.array([[0.8, 0.9]]))
    )
    np.testing.assert_allclose(sent(), [[5, 5.9], [0.8, 0.9]])
