import numpy as np
import pytest
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KernelDensity, KNeighborsClassifier

from cogrig.core.signals import Stream
from cogrig.engine.analysis import Analysis
from cogrig.estimators.ensemble.features import WithoutBlinks, choose_montage
from cogrig.estimators.ensemble.voters import Exemplars, Mixtures, ModalFilter, majority
from tests import rigs

RANDOM = np.random.default_rng(0)
TARGETS = np.r_[np.arange(240) % 3, [0] * 30]
POINTS = 20 * (RANDOM.standard_normal((270, 5)) + np.eye(5)[TARGETS])
UNSEEN = 25 * RANDOM.standard_normal((200, 5))


def test_the_mixtures_are_scikit_learns():
    fits = [GaussianMixture(2, random_state=0).fit(POINTS[label == TARGETS]) for label in range(3)]
    parts = (
        np.concatenate([getattr(fit, name) for fit in fits])
        for name in ("weights_", "means_", "precisions_cholesky_")
    )
    mixtures = Mixtures(*parts, np.arange(3).repeat(2))
    expected = np.column_stack([fit.score_samples(UNSEEN) for fit in fits])
    assert np.array([mixtures.log_densities(x) for x in UNSEEN]) == pytest.approx(expected)


def test_the_neighbours_are_scikit_learns():
    exemplars = Exemplars(POINTS, TARGETS)
    counts = np.array([exemplars.neighbours(exemplars.distances(x), 15) for x in UNSEEN])
    assert counts / 15 == pytest.approx(KNeighborsClassifier(15).fit(POINTS, TARGETS).predict_proba(UNSEEN))


def test_the_parzen_windows_are_scikit_learns():
    exemplars = Exemplars(POINTS, TARGETS)
    found = np.array([exemplars.log_parzen(exemplars.distances(x), 12) for x in UNSEEN])
    expected = [
        KernelDensity(bandwidth=12).fit(POINTS[label == TARGETS]).score_samples(UNSEEN) for label in range(3)
    ]
    assert found - 5 * np.log(12 * np.sqrt(2 * np.pi)) == pytest.approx(np.column_stack(expected))


def test_int8_exemplars_have_integer_distances_that_do_not_wrap():
    distances = Exemplars(np.full((2, 40), -128, np.int8), np.arange(2)).distances(np.full(40, 127.0))
    assert (distances.dtype.kind, distances[0]) == ("i", 40 * 255**2)


@pytest.mark.parametrize(
    ("votes", "winner"), [((0, 0, 1), 0), ((0, 1, 0), 0), ((1, 0, 0), 0), ((0, 1, 2), 2)]
)
def test_the_majority_wins_and_parzen_breaks_a_tie(votes, winner):
    assert majority(*votes) == winner


def test_the_modal_filter_ignores_a_blip_follows_a_change_and_forgets():
    modal = ModalFilter(20)
    found = [modal.update(each, (0, 1)) for each in [0] * 20 + [1] * 5 + [0] * 20 + [1] * 10 + [None] * 20]
    assert [each and each[0] for each in found] == [0] * 54 + [1] * 20 + [None]


def rig(eeg, eog=()):
    streams = [Stream("eeg", "eeg", 256, eeg), *([Stream("eog", "eog", 256, eog)] if eog else [])]
    return Analysis(streams).vitals


@pytest.mark.parametrize(
    ("eeg", "montage"), [(("Fp1", "F7", "Cz"), ("Cz", "F7")), (("TP9", "AF7"), ("AF7", "TP9"))]
)
def test_it_takes_the_papers_sites_or_else_all(eeg, montage):
    assert choose_montage(rig(eeg)) == montage


@pytest.mark.parametrize(
    ("eeg", "eog", "reference"),
    [
        (("Cz", "Fp1"), ("HEOG", "VEOG"), ("VEOG",)),
        (("Cz", "Fp1"), ("EOG1",), ("EOG1", "Fp1")),
        (("Cz", "AF3", "Fp2"), (), ("Fp2",)),
        (("Cz", "F7"), (), ()),
    ],
)
def test_the_blink_reference(eeg, eog, reference):
    vitals = rig(eeg, eog)
    assert WithoutBlinks(vitals, vitals.streams[0], ["Cz"]).reference == reference


def test_arousal_rises_as_intervals_shorten():
    def last(source):
        engine = rigs.make_engine(source.streams, rigs.resting(), names=["ensemble"])
        return [reading for reading in rigs.play(source, engine) if reading.type == "arousal"][-1]

    rest, work = last(rigs.resting(seed=5)), last(rigs.working(20))
    assert abs(rest.level) < 1 < 3 < work.level
    assert (rest.ibi_ms, work.ibi_ms) == pytest.approx((60_000 / 68, 60_000 / 84), rel=0.03)
