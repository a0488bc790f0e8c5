"""From EEG to a voted state, ten times a second."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.inference import Model
from cogrig.core.montage import as_named
from cogrig.core.readings import Ensemble
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.ensemble.features import BANDS, BandFeatures
from cogrig.estimators.ensemble.voters import Exemplars, Mixtures, ModalFilter, majority
from cogrig.estimators.interface import CalibrationParts, Slowable

log = logging.getLogger(__name__)

VOTERS = ("mixture", "neighbours", "parzen")
_MODAL_S = 2


class Voters:
    """The voters of a calibration. They work in the int8 steps that its `whiten` model puts out."""

    def __init__(self, trained: CalibrationParts) -> None:
        labels, inputs = len(trained.manifest.labels), len(trained.manifest.montage) * BANDS
        self._centre, self._whiten = trained.array("centre", inputs), trained.model("whiten", inputs)
        size = self._whiten.shape[1]
        points, means = trained.array("exemplars", None, size), trained.array("means", None, size)
        point_targets = trained.array("exemplar_labels", len(points)).astype(np.intp)
        mean_targets = trained.array("component_labels", len(means)).astype(np.intp)
        weights, scales = (
            trained.array("weights", len(means)),
            trained.array("factor_scales", len(means), size),
        )
        factors = trained.array("factors", len(means), size, size) * scales[:, None, :]
        self._k, self._width = int(trained.array("k", 1)[0]), float(trained.array("width", 1)[0])
        trained.check(set(point_targets) == set(mean_targets) == set(range(labels)))
        trained.check(
            0 < self._k <= len(points) and min(self._width, *weights, *np.einsum("kii->ki", factors).flat) > 0
        )
        self._exemplars = Exemplars(points, point_targets)
        self._mixtures = Mixtures(weights, means, factors, mean_targets)

    def votes(self, features: Floats) -> tuple[int, int, int]:
        """In the order of VOTERS."""
        x = self._whiten(features - self._centre)
        distances = self._exemplars.distances(x)
        return (
            int(self._mixtures.log_densities(x).argmax()),
            int(self._exemplars.neighbours(distances, self._k).argmax()),
            int(self._exemplars.log_parzen(distances, self._width).argmax()),
        )


class EnsembleEstimator(Slowable):
    reading = Ensemble
    SLOWED_BY = 5

    def __init__(self, calibration: Calibration | None, models: Mapping[str, Model] | None = None) -> None:
        self._calibration, self._models = calibration, models

    def rest(self, vitals: Vitals) -> None:
        """The method has no baseline."""

    def start(self, vitals: Vitals) -> None:
        trained = CalibrationParts("ensemble", self._calibration, self._models)
        self._manifest, self._voters = trained.manifest, Voters(trained)
        montage = as_named(trained.manifest.montage, [n for s in vitals.streams for n in s.channels])
        self._features = BandFeatures(vitals, montage)
        self._modal = ModalFilter(_MODAL_S * TICKS_PER_SECOND)
        if not self._features.eeg.reference:
            log.warning("ensemble has no EOG or spare prefrontal channel, so blinks are not removed.")

    def update(self, t: float, vitals: Vitals) -> tuple[Ensemble, ...]:
        if self.slowed and round(t * TICKS_PER_SECOND) % self.SLOWED_BY:
            self._features.skip(vitals)
            self._modal.update(None, self._manifest.levels)
            return ()
        features, labels = self._features.update(vitals), self._manifest.labels
        votes = None if features is None else self._voters.votes(features)
        mode = self._modal.update(majority(*votes) if votes else None, self._manifest.levels)
        reference = self._features.eeg.reference
        if mode is None:
            return (Ensemble(t, blink_reference=reference, reason=self._features.problem),)
        named = {voter: labels[vote] for voter, vote in zip(VOTERS, votes or (), strict=False)}
        return (Ensemble(t, labels[mode[0]], round(mode[1], 3), named, reference),)
