import numpy as np
import pytest

from tests import rigs


def test_motion_is_the_rms_without_gravity_and_unknown_in_a_gap():
    t = np.arange(500) / 50
    steps = rigs.one_stream("acceleration", 50, [0 * t, 0 * t, 1 + 0.4 * np.sin(2 * np.pi * 2 * t)])
    source = rigs.Arrays(steps, *rigs.resting(10).samples.items()).spoil("acceleration", 6, 10, np.nan)
    motion = rigs.readings(source, kind="motion")
    assert motion[4].rms_g == pytest.approx(0.4 / np.sqrt(2), abs=1e-3)
    assert (motion[-1].rms_g, motion[-1].reason) == (None, "gap")
