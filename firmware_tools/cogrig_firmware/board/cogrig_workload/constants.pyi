"""`export` writes this module: the rig, the calibration, and all of `cogrig.estimators.fixed.rules`."""

from typing import Any

def __getattr__(name: str) -> Any: ...
