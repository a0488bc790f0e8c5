"""The gains and the scale of the ADS1299, the converter in a Cyton and a PiEEG."""

from __future__ import annotations

GAINS = (1, 2, 4, 6, 8, 12, 24)
"""In the order of their codes."""


def check_gain(gain: int) -> None:
    if gain not in GAINS:
        raise ValueError(f"gain is {gain}. Use one of {', '.join(map(str, GAINS))}")


def uv_per_count(gain: int) -> float:
    return 4.5e6 / gain / (2**23 - 1)
