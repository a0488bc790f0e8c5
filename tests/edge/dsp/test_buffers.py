import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from cogrig.dsp.buffers import IntervalInlet, SampleInlet

NAN = np.nan


def test_time_that_no_chunk_covers_is_nan():
    inlet = SampleInlet(10, 1)
    inlet.put(0.0, np.array([[1.0, 2]]))
    inlet.put(0.4, np.array([[5.0, np.inf]]))
    assert_array_equal(inlet.take(0.7), [[1, 2, NAN, NAN, 5, NAN, NAN]])


def test_late_and_repeated_samples_are_dropped_and_counted():
    inlet = SampleInlet(10, 1)
    inlet.take(0.2)
    inlet.put(0.0, np.array([[1.0, 2, 3]]))
    inlet.put(0.2, np.array([[9.0, 4]]))
    assert_array_equal(inlet.take(0.4), [[3, 4]])
    assert inlet.dropped == 3


def test_an_interval_is_held_until_its_beat():
    inlet = IntervalInlet()
    inlet.put(1.0, np.array([[0.8, 0.9, NAN, 0.7]]))
    assert_allclose(inlet.take(2.0), [[1.0, 1.9], [0.8, 0.9]])
    assert_allclose(inlet.take(3.0), [[2.6], [0.7]])
    assert inlet.dropped == 1
