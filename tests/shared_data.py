"""Where the public recordings are, and how beats are scored against them."""

import os
from pathlib import Path

import numpy as np

from cogrig.engine.playback import analyse

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("COGRIG_DATA") or ROOT.parent / "shared/data").resolve()


def detected_beats(source):
    return np.array([beat for vitals in analyse(source, None) for beat in vitals.beats])


def beat_f1(found, reference, tolerance=0.15):
    """Each reference beat can be matched once."""
    hits = i = 0
    for beat in reference:
        while i < len(found) and found[i] < beat - tolerance:
            i += 1
        if i < len(found) and found[i] <= beat + tolerance:
            hits, i = hits + 1, i + 1
    return 2 * hits / (len(found) + len(reference))
