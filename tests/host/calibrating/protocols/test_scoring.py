import math

import pytest

from cogrig_host.calibrating.protocols import format
from cogrig_host.calibrating.protocols.scoring import score
from cogrig_host.calibrating.protocols.script import Performance, Press
from cogrig_host.calibrating.protocols.tasks import script_of

BAKAN, ADDITION = format.Bakan(seconds=150, interval=0.75), format.Addition(digits=2, carries=1)


def played(block, choose, after=0.4, **more):
    """`choose` gives the key to press for a slide, if any."""
    script = script_of(block, 7)
    presses = [Press(s.at + after, key) for s in script.slides if s.window and (key := choose(s))]
    fields = {"onsets": [slide.at for slide in script.slides], "presses": presses} | more
    return score(script, Performance(seed=7, run="a", start=0, speed=1, clock_error=0, **fields))


@pytest.mark.parametrize(
    ("block", "after", "summary"),
    [
        (format.FiveNumber(), 0.4, "15 of 15 targets, 0 false"),
        (format.NBack(), 1.5, "10 of 10 targets, 0 false"),
        (BAKAN, 0.9, "10 of 10 targets, 0 false"),
        (ADDITION, 1.2, "16 of 16 right"),
    ],
)
def test_a_faultless_wearer_is_not_flagged_even_if_a_press_comes_under_the_next_digit(block, after, summary):
    result = played(block, lambda slide: slide.key, after)
    assert (result.summary, result.flags) == ([summary, f"median reaction {1000 * after:.0f} ms"], [])


@pytest.mark.parametrize(
    ("block", "key", "after", "flag"),
    [
        (format.NBack(), None, 0.4, "pressed nothing"),
        (format.NBack(), "space", 0.4, "no better than guessing"),
        (BAKAN, "space", 0.4, "no better than guessing"),
        (ADDITION, "up", 2.1, "answered only 0 of 16"),
    ],
)
def test_doing_nothing_or_pressing_always_is_flagged(block, key, after, flag):
    (found,) = played(block, lambda _: key, after).flags
    assert flag in found


def test_wrong_sums_and_unshown_slides_are_flagged():
    assert "guessing" in played(ADDITION, lambda slide: "up" if slide.key != "up" else "down").flags[0]
    onsets = [slide.at if i % 2 else None for i, slide in enumerate(script_of(BAKAN, 7).slides)]
    assert "only 100 of 200" in played(BAKAN, lambda slide: slide.key, onsets=onsets).flags[-1]


@pytest.mark.parametrize(("share", "is_flagged"), [(0.4, False), (1.0, True)])
def test_tracking_is_held_against_a_ring_that_nobody_steers(share, is_flagged):
    block = format.Tracking(seconds=100, dwork=0.5)
    drift = script_of(block, 7).drift
    cursor = [
        (t, *(share * sum(w.amplitude * math.sin(math.tau * w.hz * t + w.phase) for w in a) for a in drift))
        for t in (i / 10 for i in range(1000))
    ]
    result = played(block, lambda _: None, cursor=cursor)
    assert result.summary == [
        f"tracking error {share * 0.25 * 2**0.5:.2f} ({100 * share:.0f} % of unsteered)"
    ]
    assert bool(result.flags) == is_flagged
