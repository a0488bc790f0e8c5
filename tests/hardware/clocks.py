"""A sensor whose clock is off and whose packets come in bursts. Each sample's value is its true time."""

import numpy as np

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import Samples
from cogrig.sensors.timeline import timeline

TWO_SENSORS = (250, 10, 100, 256), (256, 12, -100, 12 * 2**16)
"""Like a Cyton and a Muse: rate, samples in a packet, ppm, and the counter's wrap."""


def arrivals(seconds, rate, block, ppm, seed=0, interval=0.03, latency=0.004):
    """(first sample's number, true times, arrival) of each packet.

    The link sends every `interval`, is held up by 10 ms on average, and stalls for up to 0.9 s about once a
    minute. The clock also wanders by 20 ppm over an hour, as with temperature.
    """
    random, numbers = np.random.default_rng(seed), np.arange(int(seconds * rate) // block * block)
    nominal = numbers / rate
    true = (1 + nominal * (1 - ppm / 1e6) + 20e-6 * 573 * np.sin(nominal / 573)).reshape(-1, block)
    sent = np.ceil(true[:, -1] / interval) * interval + random.exponential(0.01, len(true))
    sent += random.uniform(0, 0.9, len(true)) * (random.random(len(true)) < block / rate / 60)
    return zip(numbers[::block].tolist(), true, (np.maximum.accumulate(sent) + latency).tolist(), strict=True)


def placed(packets, rate, wrap):
    """The timeline, and the true and the given time of the last sample of each chunk."""
    line, times = timeline(Stream("s", "eeg", rate, ("Cz",))), []
    for number, true, arrival in packets:
        if chunk := line.place(Samples("eeg", number, true[None], wrap), arrival):
            times.append((chunk.samples[0, -1], chunk.t + (chunk.samples.shape[1] - 1) / rate))
    return line, np.array(times).T


def apart(hours, first, second, timing=lambda *given: placed(*given)[1]):
    """The most, in seconds, that two sensors' times for one moment differ after the first 10 s."""
    errors, moments = [], np.arange(11, 3600 * hours, 0.25)
    for seed, (rate, block, ppm, wrap) in enumerate((first, second)):
        true, given = timing(arrivals(3600 * hours, rate, block, ppm, seed), rate, wrap)
        errors.append(np.interp(moments, true, given - true))
    return np.abs(errors[0] - errors[1]).max()
