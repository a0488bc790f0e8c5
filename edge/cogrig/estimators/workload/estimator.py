"""From vitals to a workload state and score, ten times a second."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from importlib.resources import files

import numpy as np

from cogrig.calibration.bundle import Calibration, parse_calibration
from cogrig.calibration.inference import Model
from cogrig.dsp.eeg import BANDS
from cogrig.dsp.exertion import LEAST_TRUST, Movement
from cogrig.dsp.vitals import Vitals
from cogrig.errors import Unfit
from cogrig.estimators.contract import Trained, decide, unusable_baseline
from cogrig.estimators.keeper import Gathering, Keeper, Reference
from cogrig.estimators.workload.baseline import LEAST_USABLE_S, resting_rows, summarise
from cogrig.estimators.workload.drift import RestingLevel, unlike
from cogrig.estimators.workload.evidence import Evidence
from cogrig.estimators.workload.expert import Expert
from cogrig.estimators.workload.features import (
    ROWS,
    SIGNALS,
    Layout,
    Measurement,
    layout,
    measure,
    row_names,
    trust,
    trusted,
)
from cogrig.estimators.workload.reasons import flaw_as_rest, undecided, unknown
from cogrig.estimators.workload.upkeep import Upkeep
from cogrig.readings import Workload
from cogrig.signals import Floats

log = logging.getLogger(__name__)

_AT_EASE = 0.3
"""While the score is below this, a signal that missed the baseline may take its own."""


def shipped_calibration() -> Calibration:
    """The model for wearers who have no calibration of their own."""
    return parse_calibration(files(__package__).joinpath("shipped.cogcal").read_bytes())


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
                if f"{signal}_rest" in calibration.arrays:
                    trained.array(f"{signal}_rest", *calibration.arrays[f"{signal}_centre"].shape)
            trained.model(signal, self._layout(signal, rows).size, len(calibration.manifest.labels))
        self.keeper = Keeper(summarise)
        self._reference: Reference = {}
        """The baseline that the experts were made for."""
        self._late = Gathering(summarise)
        self._rows: dict[str, tuple[str, ...]] = {}
        self._experts: list[Expert] = []
        self._lacking: list[str] = []
        """The signals that have a model, and no baseline yet."""
        self._upkeep = Upkeep(calibration.manifest)

    def _layout(self, signal: str, rows: tuple[str, ...]) -> Layout:
        montage = self._calibration.manifest.montage
        return layout(signal, rows, montage, self._calibration.arrays.get(f"{signal}_centre", np.zeros(0)))

    def rest(self, vitals: Vitals) -> None:
        self.keeper.give(vitals.exertion.movement, [(row_names(vitals), trusted(measure(vitals), vitals))])

    def start(self, vitals: Vitals) -> None:
        self._rows = row_names(vitals)
        self._check_montage(vitals.eeg_channels)
        if self.keeper.given and not (self.keeper.settle() and self._serves(self.keeper.reference)):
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
        if not (self._rows.keys() & self._models.keys()) - {"pulse"}:
            raise Unfit(
                f"The workload model needs {' or '.join(self._models)} signals, and the input has none. "
                "Add that sensor's recording.",
                needs=" or ".join(self._models),
            )
        if missing:
            log.warning("The input lacks the calibrated channels %s; using the others.", ", ".join(missing))

    def _use_baseline(self) -> None:
        self._reference, self._experts, self._late = self.keeper.reference, [], Gathering(summarise)
        self._lacking = [signal for signal in self._rows if signal in self._models]
        self._upkeep.unlike_calibration = False
        self._add_experts()

    def _calibrated(self, array: str) -> Floats | None:
        """A personal calibration's array, with a row for each of the rig's EEG channels; 0 for a new one."""
        montage, arrays = self._calibration.manifest.montage, self._calibration.arrays
        if not montage or array not in arrays:
            return None
        rows = dict(zip(montage, arrays[array], strict=True))
        return np.array([rows.get(name, np.zeros(BANDS)) for name in self._rows["eeg"]])

    def _add_experts(self) -> None:
        lacking, is_first = [], not self._experts
        for signal in self._lacking:
            rows = self._rows[signal]
            rest, arranged = resting_rows(self._reference, signal, rows), self._layout(signal, rows)
            if arranged.quality(rest.weights):
                centre = self._calibrated("eeg_centre") if signal == "eeg" else None
                level = RestingLevel(self._reference, signal, rows, None if centre is None else 2 * centre)
                evidence = Evidence(signal, len(self._calibration.manifest.labels))
                self._experts.append(Expert(signal, level, arranged, self._models[signal], evidence))
                if signal == "eeg" and (then := self._calibrated("eeg_rest")) is not None:
                    self._upkeep.unlike_calibration = unlike(rest, then)
            else:
                lacking.append(signal)
        self._lacking = lacking
        if is_first and self._experts and lacking:
            log.warning(
                "The baseline has no usable %s signal, so workload leaves it out until the load is low.",
                " or ".join(lacking),
            )

    def update(self, t: float, vitals: Vitals) -> tuple[Workload]:
        measured = measure(vitals)
        if self.keeper.reference and self.keeper.reference is not self._reference:
            self._use_baseline()
        if self.keeper.taking:
            self._offer(t, measured, vitals)
        if not self._experts:
            if self._reference and not self.keeper.taking:
                self.keeper.due = "no_baseline"
            return (unknown(t, vitals, "no_baseline", bool(measured)),)
        reading = self._decide(t, measured, vitals)
        if self._lacking and reading.score is not None and reading.score < _AT_EASE:
            self._catch_up(t, measured, vitals)
        if t.is_integer() and self.keeper.reference is self._reference:
            self._upkeep.follow(reading, self._experts, trusted(measured, vitals), vitals.exertion.movement)
            verdicts = [expert.rest.far for expert in self._experts]
            self._upkeep.judge(t, verdicts, self.keeper, vitals.exertion.movement)
        return (reading,)

    def _offer(self, t: float, measured: Mapping[str, Measurement], vitals: Vitals) -> None:
        resting = trusted(measured, vitals)
        flaw = flaw_as_rest(self._rows, measured, resting, vitals.eeg_weights)
        if self.keeper.provisional and not self._upkeep.at_ease:
            # Nobody has said that the wearer is resting now.
            resting, flaw = {}, "under_load"
        usable = bool(resting.keys() & self._models.keys() - {"pulse"})
        self.keeper.offer(t, vitals.exertion.movement, [(self._rows, resting)], usable, flaw, self._serves)

    def _serves(self, reference: Reference) -> bool:
        return any(
            self._layout(signal, rows).quality(resting_rows(reference, signal, rows).weights)
            for signal, rows in self._rows.items()
            if signal in self._models and signal != "pulse"
        )

    def _decide(self, t: float, measured: Mapping[str, Measurement], vitals: Vitals) -> Workload:
        logits: Floats | None = None
        weights, enough = {}, False
        for expert in self._experts:
            expert.update(measured.get(expert.signal))
            if (weighed := expert.evidence.weigh()) and (share := trust(expert.signal, vitals)):
                said = weighed[0] if share == 1 else share * weighed[0]
                logits = said if logits is None else logits + said
                weights[expert.signal] = round(share * weighed[1], 2)
                # A pulse sensor that has come off still has a size.
                enough = enough or (share >= LEAST_TRUST and expert.signal != "pulse")
        if logits is not None and enough:
            return Workload(t, *decide(self._calibration.manifest, logits.tolist()), weights)
        fed = [each.signal for each in self._experts if each.evidence.is_fed]
        return undecided(t, vitals, (each.rest.far for each in self._experts), fed)

    def _catch_up(self, t: float, measured: Mapping[str, Measurement], vitals: Vitals) -> None:
        lacking = trusted({s: measured[s] for s in self._lacking if s in measured}, vitals)
        if lacking and vitals.exertion.movement != Movement.ACTIVE:
            self._late.add(vitals.exertion.movement, [(self._rows, lacking)])
            if t.is_integer():
                self._reference |= {k: v for k, v in self._late.at_rest().items() if k not in self._reference}
                self._add_experts()
