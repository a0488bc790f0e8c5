"""Signals that are labelled EEG, and are not from a body."""

import numpy as np

KINDS = (
    "sine",
    "noisy sine",
    "rounded sine",
    "sines",
    "square",
    "white noise",
    "uniform noise",
    "counter",
    "hum",
)


def samples(kind, channels, seconds, rate, seed=0):
    """(channels, samples) in uV. Each channel has its own size and frequency."""
    random, n = np.random.default_rng(seed), np.arange(round(seconds * rate))
    noise = random.standard_normal((channels, len(n)))

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), (channels, 1)))

    def sine(hz):
        return np.sin(2 * np.pi * hz * n / rate + between(1, 7))

    return {
        "sine": between(5, 2000) * sine(between(8, 40)),
        "noisy sine": between(20, 200) * (sine(between(2, 40)) + between(0.01, 0.2) * noise),
        "rounded sine": np.round(between(10, 200) * sine(between(2, 40))),
        "sines": sum(between(5, 50) * sine(between(2, 40)) for _ in range(3)),
        "square": between(20, 2000) * np.sign(sine(between(0.9, 30))) + 0.5 * noise,
        "white noise": between(1, 500) * noise,
        "uniform noise": between(2, 500) * random.uniform(-1, 1, noise.shape),
        "counter": between(0.2, 5) * (n % np.round(between(0.05, 1.2) * rate)),
        "hum": between(20, 3000) * sine(random.choice([49.9, 60.1], (channels, 1))) + between(1, 5) * noise,
    }[kind]
