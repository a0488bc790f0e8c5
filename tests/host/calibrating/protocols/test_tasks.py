"""The shipped protocols against the papers' figures, and their tasks against the rules."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from cogrig_host.calibrating.protocols import format
from cogrig_host.calibrating.protocols.library import protocol_files
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.training.ratings import NOMINAL

SHIPPED = {name: format.read_protocol(path) for name, path in protocol_files(Path("none")).items()}
SEEDS = range(30)


def stimuli(block, seed=0):
    return [slide for slide in script_of(block, seed).slides if slide.window]


def digits(slides):
    return [int(slide.items[0].text) for slide in slides]


def test_quick_takes_about_five_minutes_and_alternates():
    assert 280 <= SHIPPED["quick"].seconds <= 320
    assert [block.label for block in SHIPPED["quick"].blocks] == ["low"] + ["high", "low"] * 4


def test_rest_and_memory_has_the_patents_sequence():
    blocks = SHIPPED["rest-and-memory"].blocks
    assert [b.task for b in blocks] == ["eyes-closed", "pause", "fixation", "5-number", "fixation", "n-back"]
    assert [blocks[i].seconds for i in (0, 1, 2, 4)] == [60, 20, 60, 60]
    assert [slide.seconds for i in (3, 5) for slide in stimuli(blocks[i])] == [1.6] * 2 * 5 * 10


def test_the_targets_are_the_fives_and_the_digits_from_three_back_in_the_same_trial():
    for seed in SEEDS:
        easy, hard = stimuli(format.FiveNumber(), seed), stimuli(format.NBack(), seed)
        assert [bool(slide.key) for slide in easy] == [digit == 5 for digit in digits(easy)]
        shown = digits(hard)
        assert [bool(s.key) for s in hard] == [i % 10 >= 3 and d == shown[i - 3] for i, d in enumerate(shown)]
        assert (digits(easy).count(5), sum(bool(slide.key) for slide in hard)) == (15, 10)
        assert all(a != b for trial in np.reshape(digits(easy + hard), (10, 10)) for a, b in pairwise(trial))


def test_a_blank_parts_the_slides_of_1_back_since_its_targets_repeat_the_digit():
    assert all(a.at + a.seconds < b.at - 0.1 for a, b in pairwise(stimuli(format.NBack(n=1))))


def test_tracking_and_bakan_has_the_papers_ten_conditions_and_each_has_a_nominal_load():
    blocks = SHIPPED["tracking-and-bakan"].blocks
    assert [(getattr(b, "dwork", None), getattr(b, "interval", None)) for b in blocks] == [
        *((0.25, None), (0.5, None), (0.75, None), (None, 0.75), (None, 1.25), (None, 2.0)),
        *((0.25, 2.0), (0.25, 0.75), (0.75, 2.0), (0.75, 0.75)),
    ]
    assert {block.seconds for block in blocks} == {150}
    assert all(f"\n{block.label}," in NOMINAL.read_text() for block in blocks)


@pytest.mark.parametrize(("interval", "count", "targets"), [(0.75, 200, 10), (1.25, 120, 6), (2.0, 75, 4)])
def test_odd_even_odd_ends_at_five_percent_of_bakans_digits(interval, count, targets):
    for seed in SEEDS:
        slides = stimuli(format.Bakan(seconds=150, interval=interval), seed)
        parity = "".join("eo"[digit % 2] for digit in digits(slides))
        ends = [i for i in range(count) if parity[: i + 1].endswith("oeo")]
        assert (ends, len(ends)) == ([i for i, slide in enumerate(slides) if slide.key], targets)
    assert [(slide.at, slide.seconds) for slide in slides] == [(i * interval, 0.5) for i in range(count)]


def test_dwork_changes_the_drifts_frequencies_and_not_its_rms():
    t, found = np.arange(0, 200, 0.01), {}
    for dwork in (0.25, 0.5, 0.75):
        axes = script_of(format.Tracking(seconds=150, dwork=dwork), 3).drift
        assert (len(axes[0]), len({wave.hz for axis in axes for wave in axis})) == (6, 12)
        xy = np.array([sum(w.amplitude * np.sin(2 * np.pi * w.hz * t + w.phase) for w in a) for a in axes])
        assert np.sqrt(np.mean(xy**2, axis=1)) == pytest.approx([0.25, 0.25], rel=1e-3)
        assert np.abs(xy).max() < 1
        found[dwork] = np.diff(xy).std()
    assert found[0.75] / found[0.25] == pytest.approx(3, rel=1e-2)


def test_addition_has_five_levels_of_16_trials_with_the_stated_digits_and_carries():
    _, *blocks = SHIPPED["addition"].blocks
    assert [(b.task, b.seconds, b.self_report) for b in blocks] == [
        ("fixation", 120, False),
        ("addition", 120, True),
    ] * 5
    for block in blocks[1::2]:
        slides = [slide for seed in SEEDS for slide in script_of(block, seed).slides]
        assert len(slides) == 4 * 16 * len(SEEDS)
        for cross, first, second, answers in zip(*[iter(slides)] * 4, strict=True):
            a, b = (next(i.text for i in each.items if i.look == "target") for each in (first, second))
            total = int(a) + int(b)
            # Each carry takes 9 from the sum of the digits.
            assert sum(map(int, a + b)) - sum(map(int, str(total))) == 9 * block.carries
            assert len(a) == len(b) == block.digits
            assert [item.place for item in answers.items if int(item.text) == total] == [answers.key]
            assert len({item.text for item in answers.items}) == 4
            assert (cross.seconds, answers.at - second.at - second.seconds, answers.window) == (1, 1, 2)


def test_the_spoken_protocols_need_no_screen_and_prompt_throughout():
    labels = [
        list(dict.fromkeys(b.label for b in each.blocks)) for each in SHIPPED.values() if each.is_spoken
    ]
    assert labels == [["relaxed", "communicate", "count"], ["navigate", "search", "navigate+communicate"]]
    instruction, *speech = script_of(SHIPPED["spoken"].blocks[1], 0).speech
    assert instruction.at < -3
    assert ([each.at for each in speech], len({each.text for each in speech})) == ([0, 15, 30, 45], 4)
