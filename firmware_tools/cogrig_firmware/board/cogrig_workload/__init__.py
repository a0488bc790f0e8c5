"""A cogrig workload calibration, for MicroPython with ulab. Only `constants` is generated.

It has the node's filters, artefact rules, drift following and smoothing, and says "unsure" as the node does.
It has no model for skin or pulse size, and takes no acceleration.

The first minute is the baseline. To use a recorded one, give each 0.1 s of it to `rest`, and then call
`restart`. For a new baseline, make a new `Workload`.

Windows, filter states and FFT buffers are allocated once. ulab still makes short-lived arrays, which the
collector must clear.
"""

from .workload import Workload

__all__ = ["Workload"]
