"""The fixed-point path as the node's `workload` estimator."""

from __future__ import annotations

import logging
from collections.abc import Mapping

import numpy as np

from cogrig.calibration.bundle import Calibration
from cogrig.dsp.exertion import LEAST_TRUST, Movement
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.contract import PerInput, unusable_baseline
from cogrig.estimators.keeper import Gathering, Keeper, Reference
from cogrig.estimators.workload.baseline import resting_rows
from cogrig.estimators.workload.drift import unlike
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.estimators.workload.features import row_names, trust, trusted
from cogrig.estimators.workload.reasons import flaw_as_rest, undecided, unknown
from cogrig.estimators.workload.upkeep import Upkeep
from cogrig.fixed import rules
from cogrig.fixed.arithmetic import ONE, Q, constant, quantise, shift
from cogrig.fixed.baseline import calibrated, resting_level, store, summarise
from cogrig.fixed.dense import read_dense
from cogrig.fixed.expert import Expert, decide
from cogrig.fixed.features import Features
from cogrig.fixed.layouts import layout
from cogrig.fixed.measurement import Measurement
from cogrig.readings import Workload

log = logging.getLogger(__name__)

_AT_EASE = constant(rules.AT_EASE)
Measured = Mapping[str, Measurement]


class FixedPointEstimator:
    reading = Workload

    def __init__(self, calibration: Calibration | None) -> None:
        self._calibration = calibration = calibration or shipped_calibration()
        self._in_floats = WorkloadEstimator(calibration)
        """It never takes a tick. It refuses the same calibrations and rigs in the same words."""
        self._models = {name: read_dense(name, content) for name, content in calibration.models.items()}
        self._levels = quantise(calibration.manifest.levels)
        self._mean_score = self._calm = constant(
            rules.CALM_IF_PERSONAL if calibration.manifest.montage else rules.CALM
        )
        self._features = PerInput(Features)
        self._upkeep = Upkeep(calibration.manifest)
        self.keeper, self._late = Keeper(summarise), Gathering(summarise)
        self._reference: Reference = {}
        self._rows: dict[str, tuple[str, ...]] = {}
        self._experts: list[Expert] = []
        self._lacking: list[str] = []

    def _measure(self, vitals: Vitals) -> Measured:
        return features(vitals) if (features := self._features.of(vitals)) else {}

    def rest(self, vitals: Vitals) -> None:
        resting = trusted(self._measure(vitals), vitals)
        self.keeper.give(vitals.exertion.movement, [(row_names(vitals), resting)])

    def start(self, vitals: Vitals) -> None:
        self._in_floats.start(vitals)
        self._rows = row_names(vitals)
        if self.keeper.given and not (self.keeper.settle() and self._serves(self.keeper.reference)):
            raise unusable_baseline("workload", f"{rules.LEAST_USABLE_S} s of usable signal")
        if vitals.eeg and vitals.has_motion:
            log.warning("In fixed point, workload does not cancel the gait in the EEG.")

    def _covers(self, reference: Reference, signal: str) -> bool:
        known = quantise(resting_rows(reference, signal, self._rows[signal]).weights)
        return layout(self._calibration, signal, self._rows[signal]).quality(known) > 0

    def _serves(self, reference: Reference) -> bool:
        return any(self._covers(reference, s) for s in self._rows if s in self._models and s != "pulse")

    def _add_experts(self) -> None:
        for signal in [each for each in self._lacking if self._covers(self._reference, each)]:
            self._lacking.remove(signal)
            rows = self._rows[signal]
            level = resting_level(self._calibration, self._reference, signal, rows)
            arranged = layout(self._calibration, signal, rows)
            self._experts.append(Expert(signal, level, arranged, self._models[signal]))
            if signal == "eeg" and (then := calibrated(self._calibration, "eeg_rest", rows)) is not None:
                self._upkeep.unlike_calibration = unlike(resting_rows(self._reference, signal, rows), then)

    def update(self, t: float, vitals: Vitals) -> tuple[Workload]:
        measured, keeper, movement = self._measure(vitals), self.keeper, vitals.exertion.movement
        resting = trusted(measured, vitals)
        if keeper.reference and keeper.reference is not self._reference:
            self._reference, self._experts, self._late = keeper.reference, [], Gathering(summarise)
            self._lacking = [signal for signal in self._rows if signal in self._models]
            self._upkeep.unlike_calibration = False
            self._add_experts()
        if keeper.taking:
            self._offer(t, measured, resting, movement)
        if not self._experts:
            if self._reference and not keeper.taking:
                keeper.due = "no_baseline"
            return (unknown(t, vitals, "no_baseline", bool(measured)),)
        decision, weights = self._decide(measured, vitals)
        if decision and decision[1] < _AT_EASE and movement != Movement.ACTIVE:
            self._catch_up(t, {s: resting[s] for s in self._lacking if s in resting}, movement)
        if decision:
            label, score = decision
            reading = Workload(t, self._calibration.manifest.labels[label], round(score / ONE, 3), weights)
        else:
            fed = [each.signal for each in self._experts if each.is_fed]
            reading = undecided(t, vitals, (each.rest.far for each in self._experts), fed)
        if t.is_integer() and keeper.reference is self._reference:
            self._follow(decision, resting, t > rules.SETTLED_S and movement != Movement.RESTLESS)
            self._upkeep.judge(t, [expert.rest.far for expert in self._experts], keeper, movement)
        return (reading,)

    def _offer(self, t: float, measured: Measured, resting: Measured, movement: Movement) -> None:
        flaw = flaw_as_rest(
            self._rows, measured, resting, measured["eeg"].weights if "eeg" in measured else ()
        )
        if self.keeper.provisional and not self._upkeep.at_ease:
            resting, flaw = {}, "under_load"
        usable = bool(resting.keys() & self._models.keys() - {"pulse"})
        self.keeper.offer(t, movement, [(self._rows, resting)], usable, flaw, self._serves)

    def _decide(self, measured: Measured, vitals: Vitals) -> tuple[tuple[int, int] | None, dict[str, float]]:
        """The label's number and the score, if there is enough to go by; and each signal's weight."""
        logits, weights, enough = np.zeros_like(self._levels), {}, False
        for expert in self._experts:
            expert.update(measured.get(expert.signal))
            if (weighed := expert.weigh()) and (share := trust(expert.signal, vitals)):
                logits += shift(weighed[0] * constant(share), Q)
                weights[expert.signal] = round(share * weighed[1] / ONE, 2)
                enough = enough or (share >= LEAST_TRUST and expert.signal != "pulse")
        return decide(logits, self._levels) if enough else None, weights

    def _catch_up(self, t: float, lacking: Measured, movement: Movement) -> None:
        """A signal that missed the baseline takes its own while the others say that the load is low."""
        if lacking:
            self._late.add(movement, [(self._rows, lacking)])
            if t.is_integer():
                self._reference |= {k: v for k, v in self._late.at_rest().items() if k not in self._reference}
                self._add_experts()

    def _follow(self, decision: tuple[int, int] | None, fit: Measured, may_drift: bool) -> None:
        if decision:
            self._mean_score += (decision[1] - self._mean_score + rules.CALM_S // 2) // rules.CALM_S
            self._upkeep.at_ease = decision[0] == int(self._levels.argmin())
        resting = may_drift and decision and self._upkeep.at_ease and self._mean_score < self._calm
        for expert in self._experts:
            expert.rest.compare(now := fit.get(expert.signal))
            if now and resting and not expert.rest.far:
                expert.rest.follow(now)
                store(expert.rest, self._reference, expert.signal, self._rows[expert.signal])
