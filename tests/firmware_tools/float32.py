"""Runs an export's source in single precision, as a board would, to show what rounding does to it.

The MicroPython that can be installed has doubles, so here numpy takes ulab's place, with every result cut to
float32. That says nothing of whether the source runs on ulab, which the other tests show.
"""

import importlib.util
import math
import sys
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import signal

from cogrig_firmware.board_replay import LOAD, REST, RESTART


class Decision(NamedTuple):
    state: str | None
    score: float | None
    reason: str | None


class Single:
    """A module whose functions give float32 in place of float64."""

    float, ndarray, int8, int16, pi = np.float32, np.ndarray, np.int8, np.int16, np.float32(np.pi)

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        function = getattr(self._module, name)

        def cut(*arguments, **options):
            result = function(*arguments, **options)
            is_double = type(result) is float or result.dtype == np.float64
            return np.float32(result) if is_double else result

        setattr(self, name, cut)
        return cut

    @staticmethod
    def array(values, dtype=np.float32):
        return np.array(values, dtype)


def sosfilt(sections, samples, zi):
    result = signal.sosfilt(np.float32(sections), samples, zi=zi)
    assert result[0].dtype == np.float32
    return result


@cache
def _twiddles(half):
    """Each from the one before, as in ulab, so that their error grows."""
    theta = np.float32(-np.pi / half)
    step, found = np.complex64(complex(-2 * np.sin(theta / 2) ** 2, np.sin(theta))), [np.complex64(1)]
    while len(found) < half:
        found.append(found[-1] + found[-1] * step)
    return np.array(found)[:, None]


def spectrogram(samples, scratchpad, out):
    values = samples.astype(np.complex64)[None]
    while middle := values.shape[1] // 2:
        even, odd = values[:, :middle], values[:, middle:] * _twiddles(len(values))
        values = np.concatenate([even + odd, even - odd])
    assert values.dtype == np.complex64
    out[:] = np.abs(values[:, 0])


@contextmanager
def _loaded(package):
    ulab = SimpleNamespace(
        numpy=Single(np),
        scipy=SimpleNamespace(signal=SimpleNamespace(sosfilt=sosfilt)),
        utils=SimpleNamespace(spectrogram=spectrogram),
    )
    with tempfile.TemporaryDirectory() as scratch, mock.patch.dict(sys.modules, ulab=ulab):
        for name, content in package.items():
            Path(scratch, Path(name).name).write_bytes(content)
        spec = importlib.util.spec_from_file_location("single", Path(scratch, "__init__.py"))
        module = sys.modules["single"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        module.heart.math = module.arithmetic.math = Single(math)
        yield module.Workload()


def play(package, records):
    """As `playing.play`."""
    loading, *records = records
    assert loading[0] == LOAD
    with _loaded(package) as workload:
        return _play(workload, records)


def _play(workload, records):
    decisions = []
    for record in records:
        if record[0] == RESTART:
            workload.restart()
        else:
            start = 2 + 2 * int(record[1])
            for interval, ago in np.float32(record[2:start]).reshape(-1, 2):
                workload.beat(interval, ago)
            samples = np.float32(record[start:]).reshape(len(workload.channels), -1)
            if record[0] == REST:
                workload.rest(samples)
            else:
                decisions.append(Decision(*workload.tick(samples)))
    arrays = [each for rest in workload._decider.rests.values() for each in (rest.values, rest.weights)]
    assert {each.dtype for each in arrays} == {np.dtype(np.float32)}
    return decisions
