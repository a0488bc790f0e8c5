"""`workload` on the node: keeps the baseline, and turns the shared logic's decisions into readings."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Container, Mapping
from functools import partial
from importlib.resources import files

import numpy as np

from cogrig.baseline.estimator_baseline import EstimatorBaseline, Reference, RestSamples
from cogrig.baseline.resting_values import Rows, resting_level, store_drift, summarise, unlike
from cogrig.calibration.bundle import Calibration, parse_calibration
from cogrig.calibration.inference import Model
from cogrig.core.errors import Unfit
from cogrig.core.readings import Workload
from cogrig.core.signals import TICKS_PER_SECOND
from cogrig.dsp.motion.exertion import Movement
from cogrig.dsp.quality import Fault
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.interface import CalibrationParts, unusable_baseline
from cogrig.estimators.workload.features import FLOATS, SIGNALS, Observation, measure, observation, row_names
from cogrig.estimators.workload.plan import calibrated, check_models, decision_rule, make_plan
from cogrig.portable.arithmetic import Arithmetic
from cogrig.portable.baseline import LEAST_USABLE_S
from cogrig.portable.decision import Decider

log = logging.getLogger(__name__)

_WARM_UP_S = 5.0
_FRESH_S = 300.0
"""If a signal is far from a baseline this new, it is the calibration that does not fit."""


def shipped_calibration() -> Calibration:
    """The model for wearers who have no calibration of their own."""
    return parse_calibration(files(__package__).joinpath("shipped.cogcal").read_bytes())


class WorkloadEstimator:
    """`take_rest`, `meet` and `decide` are `rest`, `start` and `update` for ticks measured earlier."""

    reading = Workload
    arithmetic: Arithmetic = FLOATS
    observes_every_tick = False
    """Otherwise the signals are measured only in the ticks in which the decider or a baseline needs them."""

    def __init__(self, calibration: Calibration | None, models: Mapping[str, Model] | None = None) -> None:
        self._calibration = calibration = calibration or shipped_calibration()
        trained = CalibrationParts("workload", calibration, models)
        check_models(calibration, trained)
        self._models: dict[str, object] = dict(trained.models)
        self._signals = list(dict.fromkeys(each.signal for each in decision_rule(calibration).experts))
        self._summarise = partial(summarise, self.arithmetic)
        self.baseline = EstimatorBaseline(self._summarise)

    def _observe(self, vitals: Vitals, signals: Container[str] = SIGNALS) -> Observation:
        return observation(measure(vitals, signals), vitals.exertion)

    def rest(self, vitals: Vitals) -> None:
        self.take_rest(row_names(vitals), self._observe(vitals))

    def take_rest(self, rows: Rows, seen: Observation) -> None:
        self.baseline.give(seen.movement, [(rows, seen.trusted)])

    def start(self, vitals: Vitals) -> None:
        self.meet(row_names(vitals))

    def meet(self, rows: Rows) -> None:
        self._check_rig(rows)
        self._rows, self._plan = rows, make_plan(self._calibration, rows)
        self.decider = Decider(self.arithmetic, self._plan, self._models)
        self._seen = Observation({}, {}, Movement.STILL)
        self._reference: Reference = {}
        """The baseline that the decider was given."""
        if self.baseline.given and not (self.baseline.settle() and self._serves(self.baseline.reference)):
            raise unusable_baseline("workload", f"{LEAST_USABLE_S} s of usable signal")

    def _check_rig(self, rows: Rows) -> None:
        montage = self._calibration.manifest.montage
        missing = [name for name in montage if name not in rows.get("eeg", ())]
        if missing and 2 * len(missing) >= len(montage):
            raise Unfit(
                f"The calibration is for another montage: the input lacks {len(missing)} of its "
                f"{len(montage)} EEG channels ({', '.join(missing)}). Train one for this rig, or use none.",
                needs=", ".join(missing),
            )
        self._sufficient = [signal for signal in self._signals if signal in rows and signal != "pulse"]
        if not self._sufficient:
            needs = " or ".join(signal for signal in self._signals if signal != "pulse")
            raise Unfit(
                f"The workload model needs {needs} signals, and the input has none. "
                "Add that sensor's recording.",
                needs=needs,
            )
        if missing:
            log.warning("The input lacks the calibrated channels %s; using the others.", ", ".join(missing))

    def _serves(self, reference: Reference) -> bool:
        return any(
            self.decider.experts_for(s, resting_level(self.arithmetic, reference, s, self._rows[s]))
            for s in self._sufficient
        )

    def _use_baseline(self) -> None:
        self._reference, self._late = self.baseline.reference, RestSamples(self._summarise)
        self._lacking = [signal for signal in self._signals if signal in self._rows]
        """The signals that have a model, and no baseline yet."""
        self._unlike_calibration = False
        self.decider.clear()
        self._add_signals()
        if self.decider.rests and (lacking := [each for each in self._lacking if each != "pulse"]):
            log.warning(
                "The baseline has no usable %s signal, so workload leaves it out until the load is low.",
                " or ".join(lacking),
            )

    def _add_signals(self) -> None:
        a = self.arithmetic
        for signal in self._lacking:
            level = resting_level(a, self._reference, signal, self._rows[signal])
            self.decider.add(signal, level)
            if (
                signal == "eeg"
                and (then := calibrated(self._calibration, "eeg_rest", self._rows[signal])) is not None
            ):
                self._unlike_calibration = unlike(a, level, then)
        self._lacking = [signal for signal in self._lacking if signal not in self.decider.rests]

    def update(self, t: float, vitals: Vitals) -> tuple[Workload]:
        baseline, decider = self.baseline, self.decider
        is_step = self.observes_every_tick or vitals.tick % decider.every_ticks == 0
        # Once there is a baseline, nothing of a walk goes into another.
        may_learn = vitals.exertion.movement != Movement.ACTIVE
        if baseline.reference is not self._reference or not decider.rests:
            self._seen = self._observe(vitals)
        elif is_step or (may_learn and (baseline.taking or self._lacking)):
            self._seen = self._observe(vitals, SIGNALS if baseline.taking else self._signals)
        reading = self.decide(t, self._seen)
        if reading.reason == "poor_signal":
            faults = Counter(fault for fault in vitals.faults().values() if fault > Fault.MAINS)
            waiting = "warming_up" if self.decider.rests else "no_baseline"
            reading = Workload(t, reason=faults.most_common(1)[0][0].label if faults else waiting)
        return (reading,)

    def decide(self, t: float, seen: Observation) -> Workload:
        """The reason `poor_signal` stands for whichever fault is commonest."""
        a, baseline, decider, tick = self.arithmetic, self.baseline, self.decider, round(t * TICKS_PER_SECOND)
        if baseline.reference and baseline.reference is not self._reference:
            self._use_baseline()
        if baseline.taking:
            self._offer(t, seen)
        if not decider.rests:
            if self._reference and not baseline.taking:
                baseline.due = "no_baseline"
            is_fine = t <= _WARM_UP_S or any(each.usable for each in seen.measured.values())
            return Workload(t, reason="no_baseline" if is_fine else "poor_signal")
        trust = seen.trust and {signal: a.number(each) for signal, each in seen.trust.items()}
        decider.update(tick, seen.measured, trust)
        if self._lacking and decider.may_catch_up and seen.movement != Movement.ACTIVE:
            self._catch_up(t, seen)
        if t.is_integer() and baseline.reference is self._reference:
            if decider.follow(tick, seen.measured, seen.movement == Movement.RESTLESS):
                for signal, level in decider.rests.items():
                    store_drift(a, level, self._reference, signal, self._rows[signal])
            self._judge(t, seen.movement)
        if decider.score is None:
            is_early = decider.reason == "poor_signal" and t <= _WARM_UP_S
            return Workload(t, reason="warming_up" if is_early else decider.reason)
        weights = {signal: round(a.real(each), 2) for signal, each in decider.weights.items()}
        if decider.label is None:
            return Workload(t, None, None, weights, reason=decider.reason)
        return Workload(
            t, self._calibration.manifest.labels[decider.label], round(a.real(decider.score), 3), weights
        )

    def _offer(self, t: float, seen: Observation) -> None:
        resting, eeg, flaw = seen.trusted, seen.measured.get("eeg"), None
        if self.baseline.provisional and not self.decider.was_lowest:
            # Nobody has said that the wearer is resting now.
            resting, flaw = {}, "under_load"
        elif len(seen.measured) < len(self._rows) or (
            eeg and 2 * np.count_nonzero(eeg.weights) < len(eeg.weights)
        ):
            flaw = "poor_signal"
        elif len(resting) < len(seen.measured):
            flaw = "recovering"
        usable = any(signal in resting and resting[signal].usable for signal in self._sufficient)
        self.baseline.offer(t, seen.movement, [(self._rows, resting)], usable, flaw, self._serves)

    def _catch_up(self, t: float, seen: Observation) -> None:
        """A signal that missed the baseline takes its own while the others say that the load is low."""
        if lacking := {signal: each for signal, each in seen.trusted.items() if signal in self._lacking}:
            self._late.add(seen.movement, [(self._rows, lacking)])
            if t.is_integer():
                self._reference |= {k: v for k, v in self._late.at_rest().items() if k not in self._reference}
                self._add_signals()

    def _judge(self, t: float, movement: Movement) -> None:
        """Set what is `due`, by whether each signal is far from its rest."""
        baseline, verdicts = self.baseline, [level.far for level in self.decider.rests.values()]
        # During a walk the cause may be artefact, which no baseline would mend.
        if baseline.provisional or baseline.taking or (any(verdicts) and movement == Movement.ACTIVE):
            return
        if any(verdicts):
            fresh = baseline.renewed_at is not None and t - baseline.renewed_at < _FRESH_S
            baseline.due = "far_from_calibration" if fresh else baseline.due or "far_from_baseline"
        elif self._unlike_calibration:
            baseline.due = "far_from_calibration"
        elif False in verdicts:
            baseline.due = None
