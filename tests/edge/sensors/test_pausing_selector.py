import selectors
import socket
from types import SimpleNamespace

import pytest

from cogrig.sensors import pausing_selector
from cogrig.sensors.pausing_selector import PausingSelector


@pytest.mark.parametrize(
    ("is_served", "timeout", "sleeps"),
    [(True, None, [0.1] * 5), (True, 0.03, [0.03] * 5), (True, 0, []), (False, None, [0.1])],
)
def test_input_waits_through_the_pause_unless_a_timer_or_the_tick_needs_it(
    monkeypatch, is_served, timeout, sleeps
):
    """The input is never taken, as with a flood."""
    slept = []
    monkeypatch.setattr(pausing_selector, "time", SimpleNamespace(sleep=slept.append))
    near, far = socket.socketpair()
    with near, far, PausingSelector(lambda: (0.1, is_served)) as selector:
        selector.register(near, selectors.EVENT_READ)
        far.send(b"!")
        assert [len(selector.select(timeout)) for _ in range(5)] == [1] * 5
    assert slept == sleeps
