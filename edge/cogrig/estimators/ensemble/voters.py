"""The three classifiers. Each gives every label a number, and votes for the highest."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cogrig.core.signals import Floats


class _ByLabel:
    def __init__(self, targets: NDArray[np.intp]) -> None:
        self.order = np.argsort(targets, kind="stable")
        self.counts = np.bincount(targets)
        self._starts = np.cumsum(self.counts) - self.counts

    def log_sums(self, logs: Floats) -> Floats:
        """Sum densities, given as logarithms (items,) in `order`, over each label's items."""
        peaks = np.maximum.reduceat(logs, self._starts)
        # Below this a density adds nothing, and its exponential is slow to work out.
        shares = np.exp(np.maximum(logs - peaks.repeat(self.counts), -60.0))
        sums: Floats = peaks + np.log(np.add.reduceat(shares, self._starts))
        return sums


class Mixtures:
    """A Gaussian mixture for each label."""

    def __init__(self, weights: Floats, means: Floats, factors: Floats, targets: NDArray[np.intp]) -> None:
        """`factors` (components, features, features) are upper Cholesky factors of the precisions."""
        self._labels = _ByLabel(targets)
        weights, means, factors = (each[self._labels.order] for each in (weights, means, factors))
        self._factors = np.concatenate(list(factors), axis=1)
        self._means = np.einsum("ki,kij->kj", means, factors)
        volumes = np.log(np.einsum("kii->ki", factors)).sum(axis=1) - means.shape[1] / 2 * np.log(2 * np.pi)
        self._offsets, self._halves = np.log(weights) + volumes, np.full(means.shape[1], 0.5)

    def log_densities(self, x: Floats) -> Floats:
        """With equal priors, Bayes' rule picks the highest."""
        white = x.dot(self._factors).reshape(self._means.shape) - self._means
        return self._labels.log_sums(self._offsets - (white * white).dot(self._halves))


class Exemplars:
    """Training examples, for nearest neighbours and Parzen windows. Int8 ones get integer distances."""

    def __init__(self, points: Floats, targets: NDArray[np.intp]) -> None:
        self._whole = points.dtype.kind == "i"
        # BLAS has no integers, but float32 holds these sums exactly.
        self._points = points.astype(np.float32 if self._whole and points.shape[1] <= 512 else float)
        self._norms = np.square(points, dtype=float).sum(axis=1)
        self._targets, self._labels = targets, _ByLabel(targets)
        self._log_counts = np.log(self._labels.counts)

    def distances(self, x: Floats) -> Floats:
        """Squared and Euclidean."""
        x = np.rint(x) if self._whole else x
        distances: Floats = self._norms - self._points.dot((x + x).astype(self._points.dtype)) + x.dot(x)
        return distances.astype(np.int64) if self._whole else distances

    def neighbours(self, distances: Floats, k: int) -> NDArray[np.intp]:
        """How many of the nearest `k` have each label. Of equally near ones, the earlier count."""
        near = (distances <= np.partition(distances, k - 1)[k - 1]).nonzero()[0]
        if len(near) > k:
            near = near[distances[near].argsort(kind="stable")[:k]]
        return np.bincount(self._targets[near], minlength=len(self._log_counts))

    def log_parzen(self, distances: Floats, width: float) -> Floats:
        """Each label's mean Gaussian kernel, without the constant factor that all share."""
        logs = distances.take(self._labels.order) * (-0.5 / width**2)
        densities: Floats = self._labels.log_sums(logs) - self._log_counts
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
        return max(dict.fromkeys(known), key=known.count), sum(map(levels.__getitem__, known)) / len(known)
