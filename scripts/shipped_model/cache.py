"""Measured recordings, kept on disk until the recording or the code that measures it changes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from joblib import Memory

from cogrig.core.signals import Source
from cogrig_host.training.measurements import Measurements, measure_source
from cogrig_host.training.segments import Segment

ROOT = Path(__file__).parents[2]
_MEASURING_CODE = (
    "edge/cogrig/dsp/**/*.py",
    "edge/cogrig/recordings/**/*.py",
    "edge/cogrig/portable/arithmetic.py",
    "edge/cogrig/portable/body_check.py",
    "edge/cogrig/estimators/workload/features.py",
    "host/cogrig_host/training/measurements.py",
    "scripts/shipped_model/artefacts.py",
    "tests/gait.py",
)


@cache
def _code() -> str:
    files = sorted(path for pattern in _MEASURING_CODE for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


@Memory(ROOT / "build/measurements", verbose=0).cache(ignore=["change"])  # type: ignore[untyped-decorator]
def _measure(segment: Segment, version: object, change: Callable[[Source], Source]) -> Measurements:
    return measure_source(change(segment.source()))


def measured(
    segment: Segment, variant: str = "", change: Callable[[Source], Source] = lambda x: x
) -> Measurements:
    """`variant` names the `change` that is made to the recording first."""
    version = _code(), variant, [(file.stat().st_size, file.stat().st_mtime_ns) for file in segment.files]
    found: Measurements = _measure(replace(segment, label="", ratings=()), version, change)
    return found
