"""`export` writes this module: the rig, the calibration, and every name in `cogrig.fixed.rules`."""

from typing import Any

def __getattr__(name: str) -> Any: ...
