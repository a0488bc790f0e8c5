import numpy as np
import pytest

from cogrig.core.signals import Chunk, Stream
from cogrig.node import queries
from cogrig.sync.queries import Clock


def test_a_slow_stream_that_lies_ahead_does_not_put_the_clock_forward(monkeypatch):
    streams = Stream("eeg", "eeg", 250, ("Fz",)), Stream("head", "acceleration", 25, ("x",))
    answers = queries.QueryHandler(streams, is_worn=True)
    for tick in range(1, 31):
        t = tick / 10
        monkeypatch.setattr(queries.time, "monotonic", lambda t=t: 500 + t)
        answers.push(Chunk("eeg", t - 0.1, np.zeros((1, 25))))
        answers.push(Chunk("head", t + 0.03, np.zeros((1, 1))))
        answers.tick(t)
    assert answers.respond(Clock()).t == pytest.approx(3.0, abs=0.004)
