"""Why there is no state, or no baseline yet. These rules hold for floats and for fixed point."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike

from cogrig.dsp.exertion import LEAST_TRUST
from cogrig.dsp.quality import Fault
from cogrig.dsp.vitals import Vitals
from cogrig.estimators.workload.features import trust
from cogrig.readings import Workload

WARM_UP_S = 5.0


def unknown(t: float, vitals: Vitals, waiting: str, usable: bool) -> Workload:
    """Blame the commonest fault if no signal is usable; otherwise it is a matter of waiting."""
    if not usable and t > WARM_UP_S:
        faults = Counter(fault for fault in vitals.faults().values() if fault > Fault.MAINS)
        waiting = faults.most_common(1)[0][0].label if faults else "no_baseline"
    return Workload(t, reason=waiting)


def undecided(t: float, vitals: Vitals, far: Iterable[bool | None], fed: Collection[str]) -> Workload:
    """With a baseline. `far` is each signal's verdict on it, and `fed` names those usable in this tick."""
    if any(far):
        return Workload(t, reason="far_from_baseline")
    fed = [signal for signal in fed if signal != "pulse"]
    if fed and all(trust(signal, vitals) < LEAST_TRUST for signal in fed):
        return Workload(t, reason="exertion")
    return unknown(t, vitals, "warming_up", bool(fed))


def flaw_as_rest(signals: Sized, measured: Sized, trusted: Sized, eeg_weights: ArrayLike) -> str | None:
    """What keeps a tick from counting towards a retaken baseline."""
    if len(measured) < len(signals) or 2 * np.count_nonzero(eeg_weights) < np.size(eeg_weights):
        return "poor_signal"
    return "recovering" if len(trusted) < len(measured) else None
