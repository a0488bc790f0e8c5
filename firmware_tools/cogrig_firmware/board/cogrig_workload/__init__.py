"""A cogrig workload calibration, for MicroPython with ulab. Only `constants` is generated."""

from .workload import Workload

__all__ = ["Workload"]
