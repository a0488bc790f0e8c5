"""From vitals to a workload state and score, ten times a second."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from cogrig.calibration.bundle import Calibration, parse_calibration
from cogrig.calibration.inference import Model
from cogrig.dsp.eeg import BANDS
from cogrig.dsp.motion import Movement
from cogrig.dsp.quality import Fault
from cogrig.dsp.vitals import Vitals
from cogrig.errors import Unfit
from cogrig.estimators.contract import Trained, decide, unusable_baseline
from cogrig.estimators.keeper import Gathering, Keeper, Reference
from cogrig.estimators.workload.baseline import LEAST_USABLE_S, Tick, resting_rows, summarise
from cogrig.estimators.workload.evidence import Evidence
from cogrig.estimators.workload.features import ROWS, SIGNALS, Layout, Measurement, layout, measure, row_names
from cogrig.readings import Workload
from cogrig.signals import Floats

log = logging.getLogger(__name__)

_WARM_UP_S = 5.0
_AT_EASE = 0.3
"""While the score is below this, a signal that missed the baseline may take its own."""


def shipped_calibration() -> Calibration:
    """The model for wearers who have no calibration of their own."""
    return parse_calibration(files(__package__).joinpath("shipped.cogcal").read_bytes())


def _resting(
    rows: Mapping[str, tuple[str, ...]], measured: Mapping[str, Measurement], vitals: Vitals
) -> Tick:
    """The heart and skin of a walk say nothing of rest."""
    active = vitals.movement == Movement.ACTIVE
    return rows, {signal: each for signal, each in measured.items() if signal == "eeg" or not active}


@dataclass(frozen=True)
class _Expert:
    signal: str
    rest: Measurement
    layout: Layout
    model: Model
    evidence: Evidence

    def update(self, now: Measurement | None) -> None:
        if now is not None:
            weights = now.weights * self.rest.weights
            if quality := self.layout.quality(weights):
                inputs = self.layout.inputs(now.values - self.rest.values, weights)
                self.evidence.add(self.model(inputs), quality)
                return
        self.evidence.add(None, 0.0)


class WorkloadEstimator:
    reading = Workload

    def __init__(self, calibration: Calibration | None, models: Mapping[str, Model] | None = None) -> None:
        self._calibration = calibration = calibration or shipped_calibration()
        trained = Trained("workload", calibration, models)
        self._models = trained.models
        trained.check(self._models and self._models.keys() <= set(SIGNALS))
        for signal in self._models:
            if rows := ROWS.get(signal, calibration.manifest.montage):
                trained.array(f"{signal}_centre", len(rows), BANDS if signal == "eeg" else 1)
            trained.model(signal, self._layout(signal, rows).size, len(calibration.manifest.labels))
        self.keeper = Keeper(summarise)
        self._reference: Reference = {}
        """The baseline that the experts were made for."""
        self._late = Gathering(summarise)
        self._rows: dict[str, tuple[str, ...]] = {}
        self._experts: list[_Expert] = []
        self._lacking: list[str] = []
        """The signals that have a model, and no baseline yet."""

    def _layout(self, signal: str, rows: tuple[str, ...]) -> Layout:
        montage = self._calibration.manifest.montage
        return layout(signal, rows, montage, self._calibration.arrays.get(f"{signal}_centre", np.zeros(0)))

    def rest(self, vitals: Vitals) -> None:
        self.keeper.give(vitals.movement, [_resting(row_names(vitals), measure(vitals), vitals)])

    def start(self, vitals: Vitals) -> None:
        self._rows = row_names(vitals)
        self._check_montage(vitals.eeg_channels)
        given = self.keeper.given
        if not self.keeper.settle() or (given and not self._use_baseline()):
            raise unusable_baseline("workload", f"{LEAST_USABLE_S:.0f} s of usable signal")

    def _check_montage(self, channels: tuple[str, ...]) -> None:
        montage = self._calibration.manifest.montage
        missing = [name for name in montage if name not in channels]
        if missing and 2 * len(missing) >= len(montage):
            raise Unfit(
                f"The calibration is for another montage: the input lacks {len(missing)} of its "
                f"{len(montage)} EEG channels ({', '.join(missing)}). Train one for this rig, or use none.",
                needs=", ".join(missing),
            )
        if not self._rows.keys() & self._models.keys():
            raise Unfit(
                f"The workload model needs {' or '.join(self._models)} signals, and the input has none. "
                "Add that sensor's recording.",
                needs=" or ".join(self._models),
            )
        if missing:
            log.warning("The input lacks the calibrated channels %s; using the others.", ", ".join(missing))

    def _use_baseline(self) -> bool:
        self._reference, self._experts, self._late = self.keeper.reference, [], Gathering(summarise)
        self._lacking = [signal for signal in self._rows if signal in self._models]
        return self._add_experts()

    def _add_experts(self) -> bool:
        lacking, is_first = [], not self._experts
        for signal in self._lacking:
            rest = resting_rows(self._reference, signal, self._rows[signal])
            arranged = self._layout(signal, self._rows[signal])
            if arranged.quality(rest.weights):
                evidence = Evidence(signal, len(self._calibration.manifest.labels))
                self._experts.append(_Expert(signal, rest, arranged, self._models[signal], evidence))
            else:
                lacking.append(signal)
        self._lacking = lacking
        if is_first and self._experts and lacking:
            log.warning(
                "The baseline has no usable %s signal, so workload leaves it out until the load is low.",
                " or ".join(lacking),
            )
        return bool(self._experts)

    def update(self, t: float, vitals: Vitals) -> tuple[Workload]:
        measured = measure(vitals)
        if self.keeper.reference and self.keeper.reference is not self._reference:
            self._use_baseline()
        if self.keeper.taking:
            clean = len(measured) == len(self._rows)
            self.keeper.offer(
                t, vitals.movement, [_resting(self._rows, measured, vitals)], bool(measured), clean
            )
        if not self._experts:
            if self._reference and not self.keeper.taking:
                self.keeper.due = "no_baseline"
            return (self._unknown(t, vitals, "no_baseline", bool(measured)),)
        logits: Floats | None = None
        weights = {}
        for expert in self._experts:
            expert.update(measured.get(expert.signal))
            if weighed := expert.evidence.weigh():
                logits = weighed[0] if logits is None else logits + weighed[0]
                weights[expert.signal] = round(weighed[1], 2)
        if logits is None:
            usable = any(expert.evidence.is_fed for expert in self._experts)
            return (self._unknown(t, vitals, "warming_up", usable),)
        state, score = decide(self._calibration.manifest, logits.tolist())
        if self._lacking and score < _AT_EASE:
            lacking = {s: measured[s] for s in self._lacking if s in measured}
            if lacking and vitals.movement != Movement.ACTIVE:
                self._late.add(vitals.movement, [(self._rows, lacking)])
                if t.is_integer():
                    self._reference |= self._late.at_rest()
                    self._add_experts()
        return (Workload(t, state, score, weights),)

    @staticmethod
    def _unknown(t: float, vitals: Vitals, waiting: str, usable: bool) -> Workload:
        """Blame the commonest fault if no signal is usable; otherwise it is a matter of waiting."""
        if not usable and t > _WARM_UP_S:
            faults = Counter(fault for fault in vitals.faults().values() if fault > Fault.MAINS)
            waiting = faults.most_common(1)[0][0].label if faults else "no_baseline"
        return Workload(t, reason=waiting)
