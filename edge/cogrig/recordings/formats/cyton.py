"""What the two programs that record OpenBCI boards have in common."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cogrig.core.montage import OPENBCI_SITES
from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel

COUNTER_WRAPS_AT = 256


def board_channels(eeg: Sequence[int], acceleration: Sequence[int]) -> dict[int, Channel]:
    """The channels in these columns. A Cyton's are taken to be at the sites of OpenBCI's own headset."""
    sites = OPENBCI_SITES if len(eeg) in (8, 16) else [f"EEG {i + 1}" for i in range(len(eeg))]
    channels = {i: Channel(site, "uV", named=False) for i, site in zip(eeg, sites, strict=False)}
    return channels | {i: Channel(f"Acc {axis}", "g") for i, axis in zip(acceleration, "XYZ", strict=False)}


class HeldAcceleration:
    """The boards read their accelerometer on every tenth sample or so, and may give zeros between."""

    def __init__(self) -> None:
        self._latest: Floats | None = None

    def __call__(self, kind: Kind, columns: Sequence[int], values: Floats) -> Floats:
        if kind != "acceleration":
            return values
        fresh = (values != 0).any(axis=1)
        if self._latest is None:
            if not fresh.any():
                return np.full_like(values, np.nan)
            self._latest = values[fresh][0]
        latest = np.maximum.accumulate(np.where(fresh, np.arange(1, len(values) + 1), 0))
        held: Floats = np.vstack([self._latest, values])[latest]
        self._latest = held[-1].copy()
        return held
