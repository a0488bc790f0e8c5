"""Each EEG channel's log band power, and how far it can be trusted."""

from ulab import numpy as np

from . import constants as c
from .baseline import Measurement
from .body_check import EVERY_TICKS, BodyCheck
from .channel import Channel
from .spectra import Periodogram

_UNSEEN = 1e30


def _weight(power: list[float], humming: bool) -> float:
    gamma = power[-1]
    if sum(power) > c.ARTEFACT_UV2 or gamma > c.HEAVY_MUSCLE_UV2:
        return 0.0
    return 0.5 if humming or (gamma > c.MUSCLE_UV2 and 4 * gamma > sum(power[1:4])) else 1.0


class _Bursts:
    """One kind of burst, blinks or jaw clenches: power far above what is usual for that channel."""

    def __init__(self, kind: int) -> None:
        self._over_usual, self._least = c.BURST_OVER_USUAL[kind], c.BURST_LEAST_UV2[kind]
        self._seconds = np.zeros((len(c.CHANNELS), c.BURST_MEMORY_S))
        self._limits = np.zeros(len(c.CHANNELS))

    def restart(self) -> None:
        self._seconds[:] = _UNSEEN
        self._limits[:] = _UNSEEN

    def learn(self, channel: int, second: int, power: float) -> None:
        seconds = self._seconds[channel]
        seconds[second % c.BURST_MEMORY_S] = power
        ranked = np.sort(seconds)
        usual = ranked[c.BURST_USUAL_PERCENT * int(np.sum(ranked < _UNSEEN / 2)) // 100]
        self._limits[channel] = max(self._over_usual * usual, self._least)

    def spared(self, power: np.ndarray, weights: np.ndarray) -> np.ndarray | int:
        """While one usable channel has a burst, a share of their limit is enough to count the others in."""
        self.found = bool(np.any((power - self._limits) * weights > 0))
        return power <= self._limits * (c.BURST_SPREAD_PERCENT / 100) if self.found else 1


class Eeg:
    def __init__(self) -> None:
        self._periodogram = Periodogram()
        self._bands = self._periodogram.bands(c.BAND_EDGES)
        self._hum_bands = self._periodogram.bands(c.HUM_EDGES) if c.RATE > c.HUM_ABOVE_HZ else None
        self._channels = [Channel() for _ in c.CHANNELS]
        self._blinks, self._clenches = _Bursts(0), _Bursts(1)
        self._power = np.zeros((len(c.CHANNELS), len(c.BAND_EDGES) - 1))
        self._weights, self._contact = np.zeros(len(c.CHANNELS)), np.zeros(len(c.CHANNELS))
        self.restart()

    def restart(self) -> None:
        self._humming, self._second, self._tick = [False] * len(c.CHANNELS), 0, 0
        self._bodies = [BodyCheck(c.RATE) for _ in c.CHANNELS]
        self._blinks.restart()
        self._clenches.restart()
        for channel in self._channels:
            channel.restart()

    def update(self, samples: np.ndarray, ends_second: bool) -> Measurement | None:
        self._tick += 1
        self._second += int(ends_second)
        for i in range(len(self._channels)):
            self._update_channel(i, samples[i], ends_second)
            self._weigh_channel(i, ends_second)
        weights = self._without_bursts()
        if not np.any(self._contact):
            return None
        values = np.log(self._power + c.POWER_FLOOR_UV2)
        return Measurement(values, weights, self._contact, self._blinks.found)

    def _update_channel(self, i: int, block: np.ndarray, ends_second: bool) -> None:
        channel = self._channels[i]
        channel.update(block, ends_second)
        if ends_second:
            self._humming[i] = self._hums(channel, self._bodies[i])
        self._power[i] = self._periodogram.power(channel.filtered, self._bands)

    def _weigh_channel(self, i: int, ends_second: bool) -> None:
        power, body = self._power[i].tolist(), self._bodies[i]
        live = self._channels[i].clean_ticks == c.TICKS_PER_SECOND and sum(power[2:]) >= c.FLAT_UV2
        if live and self._tick % EVERY_TICKS == 0:
            body.update(power)
        self._contact[i] = contact = int(live and not body.not_body)
        self._weights[i] = weight = _weight(power, self._humming[i]) if contact else 0
        if ends_second:
            self._blinks.learn(i, self._second, power[0] + power[1] if weight else _UNSEEN)
            self._clenches.learn(i, self._second, power[-1] if weight else _UNSEEN)

    def _without_bursts(self) -> np.ndarray:
        slow, fast, weights = self._power[:, 0] + self._power[:, 1], self._power[:, -1], self._weights
        return weights * self._blinks.spared(slow, weights) * self._clenches.spared(fast, weights)

    def _hums(self, channel: Channel, body: BodyCheck) -> bool:
        """The same spectrum gives the body check its band above the others."""
        if self._hum_bands is None or not channel.is_whole:
            return False
        raw = channel.raw[: c.WINDOW]
        below, at_50, between, at_60 = self._periodogram.power(raw, self._hum_bands, np.mean(raw))
        body.take_above(between)
        return bool(at_50 + at_60 > max(below, c.MAINS_UV2))
