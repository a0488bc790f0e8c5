"""Synthetic signals, and ways to put them through the engine or into files."""

import math
from dataclasses import replace

import edfio
import numpy as np

from cogrig.core.signals import Chunk, Stream, samples_before
from cogrig.engine.engine import Engine
from cogrig.engine.playback import learn_baseline, play
from cogrig.estimators import ESTIMATORS, make_estimators
from cogrig.node.config import Config
from cogrig.node.pipeline import Pipeline
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer


class Arrays:
    """A source from (stream, samples) pairs."""

    def __init__(self, *pairs):
        self.samples = dict(pairs)
        self.streams = tuple(self.samples)
        self.duration = max(x.shape[1] / stream.rate for stream, x in pairs)

    def read(self, start, end):
        chunks = []
        for stream, x in self.samples.items():
            low, high = (samples_before(max(t, 0), stream.rate) for t in (start, end))
            if x[:, low:high].size:
                chunks.append(Chunk(stream.name, low / stream.rate, x[:, low:high]))
        return chunks

    def spoil(self, kind, start, end, value, rows=slice(None)):
        for stream, x in self.samples.items():
            if stream.kind == kind:
                x[rows, round(start * stream.rate) : round(end * stream.rate)] = value
        return self


class OneAfterAnother:
    def __init__(self, first, second):
        self._first, self._second = first, second
        self.streams, self.duration = first.streams, first.duration + second.duration

    def read(self, start, end):
        join = self._first.duration
        names = {b.name: a.name for a, b in zip(self.streams, self._second.streams, strict=True)}
        later = self._second.read(start - join, end - join)
        return self._first.read(start, end) + [
            replace(c, stream=names[c.stream], t=c.t + join) for c in later
        ]


def one_stream(kind, rate, samples, channels=None):
    samples = np.atleast_2d(np.array(samples, float))
    return Stream(kind, kind, rate, tuple(channels or (f"{kind}{i}" for i in range(len(samples))))), samples


def in_memory(source):
    chunks = {chunk.stream: chunk.samples.copy() for chunk in source.read(0, source.duration)}
    return Arrays(*((stream, chunks[stream.name]) for stream in source.streams))


def resting(seconds=30, seed=1):
    return in_memory(Excerpt(SimulatedWearer(math.inf, seed, walks=False), 0, seconds))


def working(seconds=22, seed=2):
    """Under load for the first 22 s, then at rest until 57 s."""
    return in_memory(Excerpt(SimulatedWearer(0, seed, walks=False), 3, 3 + seconds))


def make_engine(streams, rest=None, calibration=None, names=()):
    estimators = make_estimators(names, [calibration] if calibration else [])
    if rest:
        learn_baseline(estimators, [rest], None)
    return Engine(streams, estimators)


def readings(source, rest=None, calibration=None, kind="workload"):
    """The readings of one kind. If that is an estimator's, no other runs."""
    engine = make_engine(source.streams, rest, calibration, [kind] if kind in ESTIMATORS else ())
    return [r for r in play(source, engine) if r.type == kind]


def replayed(source, *rest, **settings):
    """All that a node with these config keys says of a source."""
    return list(Pipeline(Config(**settings), source.streams, rest).replay(source))


def write_edf(path, source, **header):
    """Written by edfio, with cogrig's channel names as labels."""
    signals = [
        edfio.EdfSignal(row, stream.rate, label=name, physical_dimension=stream.unit)
        for stream, x in in_memory(source).samples.items()
        for name, row in zip(stream.channels, x, strict=True)
    ]
    edfio.Edf(signals, **header).write(path)
    return path


NORMAL = (
    (-0.16, 0.025, 120),
    (-0.025, 0.008, -100),
    (0, 0.01, 1000),
    (0.028, 0.009, -220),
    (0.25, 0.045, 250),
)
WIDE = ((-0.02, 0.028, 1100), (0.06, 0.035, -500), (0.3, 0.06, -400))
WIDE_INVERTED = tuple((at, width, -height) for at, width, height in WIDE)


def ecg(beats, seconds, rate=250, shapes=None, noise=10):
    """Gaussian waves (offset, width, uV) around each beat time, on breathing and white noise."""
    t = np.arange(round(seconds * rate)) / rate
    x = 80 * np.sin(2 * np.pi * 0.25 * t) + noise * np.random.default_rng(0).standard_normal(len(t))
    for beat, shape in zip(beats, shapes or [NORMAL] * len(beats), strict=True):
        for at, width, height in shape:
            x += height * np.exp(-0.5 * ((t - beat - at) / width) ** 2)
    return x
