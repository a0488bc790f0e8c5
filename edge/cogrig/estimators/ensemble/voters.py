"""The three classifiers. Each gives every label a number, and votes for the highest."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.signals import Floats


def _log_sum_by_label(logs: Floats, members: NDArray[np.bool_]) -> Floats:
    """Sum densities, given as logarithms (items,), over each label's members (labels, items)."""
    own = np.where(members, logs, -np.inf)
    peaks = own.max(axis=1)
    sums: Floats = peaks + np.log(np.exp(own - peaks[:, None]).sum(axis=1))
    return sums


class Mixtures:
    """A Gaussian mixture for each label."""

    def __init__(self, weights: Floats, means: Floats, factors: Floats, targets: NDArray[np.intp]) -> None:
        """`factors` (components, features, features) are upper Cholesky factors of the precisions."""
        self._means, self._factors = means, factors
        self._members = targets == np.arange(targets.max() + 1)[:, None]
        volumes = np.log(np.einsum("kii->ki", factors)).sum(axis=1) - means.shape[1] / 2 * np.log(2 * np.pi)
        self._offsets = np.log(weights) + volumes

    def log_densities(self, x: Floats) -> Floats:
        """With equal priors, Bayes' rule picks the highest."""
        white = ((x - self._means)[:, None] @ self._factors)[:, 0]
        return _log_sum_by_label(self._offsets - (white * white).sum(axis=1) / 2, self._members)


class Exemplars:
    """Training examples, for nearest neighbours and Parzen windows. Int8 ones get integer distances."""

    def __init__(self, points: Floats, targets: NDArray[np.intp]) -> None:
        self._points = points.astype(np.int32 if points.dtype.kind == "i" else float)
        self._norms = (self._points * self._points).sum(axis=1)
        self._targets = targets
        self._members = targets == np.arange(targets.max() + 1)[:, None]
        self._log_counts = np.log(self._members.sum(axis=1))

    def distances(self, x: Floats) -> Floats:
        """Squared and Euclidean."""
        point = np.rint(x).astype(np.int32) if self._points.dtype.kind == "i" else x
        distances: Floats = self._norms - 2 * (self._points @ point) + point @ point
        return distances

    def neighbours(self, distances: Floats, k: int) -> NDArray[np.intp]:
        """How many of the nearest `k` have each label."""
        return np.bincount(self._targets[np.argpartition(distances, k - 1)[:k]], minlength=len(self._members))

    def log_parzen(self, distances: Floats, width: float) -> Floats:
        """Each label's mean Gaussian kernel, without the constant factor that all share."""
        densities: Floats = _log_sum_by_label(distances / (-2 * width**2), self._members) - self._log_counts
        return densities


def majority(mixture: int, neighbours: int, parzen: int) -> int:
    """Unless the other two agree, Parzen is either in the majority or breaks the tie."""
    return mixture if mixture == neighbours else parzen


class ModalFilter:
    """The commonest of the latest decisions. On a tie, the most recent of them wins."""

    def __init__(self, length: int) -> None:
        self._latest: deque[int | None] = deque(maxlen=length)

    def update(self, decision: int | None, levels: Sequence[float]) -> tuple[int, float] | None:
        """The mode, and the mean level of the decisions; None once none of them is known."""
        self._latest.appendleft(decision)
        known = [each for each in self._latest if each is not None]
        if not known:
            return None
        return Counter(known).most_common(1)[0][0], sum(levels[each] for each in known) / len(known)
