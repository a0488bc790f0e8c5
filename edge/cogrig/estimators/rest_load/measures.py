"""The patent's measures, on sequences of seconds. The node and the host's report both use them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cogrig.core.signals import Floats
from cogrig.dsp.skin.tracker import split_by_fft
from cogrig.estimators.rest_load.windows import Rhythms, Second

TONIC_HZ = 0.5
_LAG_S = (-1, 6)
"""Skin follows the EEG by up to 3-5 s, and the patent's two devices may be 1 s apart."""
_LABILE_PER_MINUTE = 5.0


def load(now: Rhythms, baseline: Rhythms) -> float:
    """Paragraph 25: the change in power times the size of the change in mean frequency; theta less alpha."""
    theta = (now.theta_power - baseline.theta_power) * abs(now.theta_hz - baseline.theta_hz)
    return theta - (now.alpha_power - baseline.alpha_power) * abs(now.alpha_hz - baseline.alpha_hz)


def load_claim6(now: Rhythms, baseline: Rhythms) -> float:
    """Claim 6: a band's change in the product of mean frequency and power; theta less alpha."""
    theta = now.theta_hz * now.theta_power - baseline.theta_hz * baseline.theta_power
    return theta - (now.alpha_hz * now.alpha_power - baseline.alpha_hz * baseline.alpha_power)


def usable(seconds: Sequence[Second]) -> list[Rhythms]:
    return [second.rhythms for second in seconds if second.rhythms]


def inactivity(seconds: Sequence[Second]) -> float | None:
    """The percentage of usable windows with more alpha than theta. The activity measure is the rest."""
    windows = usable(seconds)
    return 100 * sum(window.inactive for window in windows) / len(windows) if windows else None


def most_inactive(seconds: Sequence[Second]) -> tuple[int, Rhythms]:
    """The place and rhythms of the usable window with most alpha over theta."""
    windows = [(i, second.rhythms) for i, second in enumerate(seconds) if second.rhythms]
    return max(windows, key=lambda window: window[1].alpha_energy - window[1].theta_energy)


def skin_power(seconds: Sequence[Second]) -> Floats:
    """Tonic and phasic power (seconds, 2) in uS^2; NaN without skin. Each unbroken run is split whole."""
    powers = []
    for rate, group in groupby(seconds, key=lambda second: second.skin_rate):
        run = [second.skin for second in group]
        samples = [each for each in run if each is not None]
        if not samples:
            powers += [[np.nan, np.nan]] * len(run)
            continue
        parts = np.array(split_by_fft(np.concatenate(samples), rate, TONIC_HZ))
        counts = np.array([len(each) for each in samples])
        powers += (np.add.reduceat(parts * parts, counts.cumsum() - counts, axis=1) / counts).T.tolist()
    return np.array(powers).reshape(-1, 2)


def skin_lag(rest: Sequence[Second]) -> int | None:
    """Seconds from the EEG's most inactive window to the least tonic power; None without skin."""
    tonic = skin_power(rest)[:, 0]
    return None if np.isnan(tonic).all() else int(np.nanargmin(tonic)) - most_inactive(rest)[0]


def lag_agrees(lag: int | None) -> bool | None:
    return None if lag is None else _LAG_S[0] <= lag <= _LAG_S[1]


def is_labile(rest: Sequence[Second]) -> bool | None:
    """Whether the skin responds often with nothing to respond to; None without skin."""
    rates = [second.responses_per_minute for second in rest if second.responses_per_minute is not None]
    return rates[-1] > _LABILE_PER_MINUTE if rates else None
