"""Labels that have one block each, as in the ten conditions and the five levels."""

from dataclasses import replace

import numpy as np
import pytest

from cogrig_host.calibrating import verdicts
from cogrig_host.calibrating.cross_validation import folds, read_unseen
from cogrig_host.training.manifest import read_manifest
from tests import outings, rigs

LEVELS = 5


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    """The second channel's gain, and so its power, rises from block to block."""
    folder, noise = (
        tmp_path_factory.mktemp("graded"),
        outings.noise(np.random.default_rng(0), (2, 128 * 24 * LEVELS), 128, outings.eeg_density),
    )
    noise[1] = 0.2 * noise[1] + noise[0] * np.repeat(1.25 ** np.arange(LEVELS), 128 * 24)
    rigs.write_edf(folder / "a.edf", rigs.Arrays(rigs.one_stream("eeg", 128, noise, ["Fz", "Pz"])))
    rows = [f"a.edf,level {i},{24 * i},{24 * i + 24},{i}" for i in range(LEVELS)]
    (folder / "manifest.csv").write_text("\n".join(["file,label,start,end,verbal", *rows]))
    return read_manifest(folder / "manifest.csv")


def places(dataset):
    return {segment: i for i, segment in enumerate(dataset.segments)}


def test_each_block_is_held_out_once_unless_it_is_the_baseline(graded):
    first, *others = graded.segments
    assert [segment for fold in folds(graded, [first.cut(0, 20)]) for segment in fold] == others


@pytest.mark.parametrize(("ratings", "verdict"), [((0, 1, 2, 3, 4), "good"), ((2, 0, 4, 1, 3), "poor")])
def test_a_gauge_must_place_conditions_that_it_never_saw(graded, ratings, verdict):
    rated = (replace(s, ratings=(("verbal", r),)) for s, r in zip(graded.segments, ratings, strict=True))
    dataset = replace(graded, segments=tuple(rated))
    assert verdicts.of_gauges(read_unseen(dataset, "gauges"), places(dataset), ["verbal"]).verdict == verdict


def test_an_unseen_level_is_right_if_a_neighbour_is_named_and_guessing_is_raised_to_match(graded):
    unseen = read_unseen(graded, "ensemble")
    assert [sorted(each.accepted) for each in unseen[:2]] == [["level 1"], ["level 0", "level 2"]]
    assert "Guessing gives 40 %" in verdicts.of_states(unseen, places(graded)).headline
