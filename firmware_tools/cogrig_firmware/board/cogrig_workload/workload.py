"""From samples and beats to a workload state and score, ten times a second."""

from ulab import numpy as np

from . import constants as c
from .eeg import Eeg
from .expert import Expert
from .heart import Heart


class Workload:
    """Call `tick` for every 0.1 s. The first minute is the baseline, unless `rest` has been given one."""

    rate, channels, calibration = c.RATE, c.CHANNELS, c.CALIBRATION

    def __init__(self) -> None:
        self._eeg, self._heart = Eeg() if "eeg" in c.MODELS else None, Heart()
        self._experts = [Expert("eeg", self._eeg)] if self._eeg else []
        if "heart" in c.MODELS:
            self._experts.append(Expert("heart", self._heart))
        self._levels, self._lowest = np.array(c.LEVELS), c.LABELS[c.LEVELS.index(min(c.LEVELS))]
        self._mean_score = self._calm = c.CALM_IF_PERSONAL if c.PERSONAL else c.CALM
        self._ticks = 0
        self._given = self._has_baseline = False

    def beat(self, interval: float, ago: float = 0) -> None:
        """Take an RR interval in seconds, which ends `ago` seconds before the coming tick does."""
        if interval > 0:
            self._heart.beat(interval, ago)

    def restart(self) -> None:
        """What follows does not continue the signal so far. The baseline is kept."""
        self._ticks = 0
        self._heart.restart()
        if self._eeg:
            self._eeg.restart()

    def rest(self, samples: np.ndarray) -> None:
        """Take a tick of a baseline. All of these come before the first `tick`."""
        self._measure(samples)
        self._given = True
        for expert in self._experts:
            expert.gather()

    def tick(self, samples: np.ndarray) -> tuple[str | None, float | None, str | None]:
        """Take 0.1 s of EEG (channels, samples) in uV, with NaN for what was lost; None without EEG.

        Returns the state and the score, or else the reason that there are none.
        """
        if self._given:
            self._given = False
            self._adopt()
        ends_second = self._measure(samples)
        if not self._has_baseline:
            for expert in self._experts:
                expert.gather()
            if ends_second and self._ticks >= c.BASELINE_S * c.TICKS_PER_SECOND:
                self._adopt()
            return None, None, "no_baseline"
        state, score, reason = self._decide()
        if score is not None and score < c.AT_EASE:
            self._catch_up(ends_second)
        if ends_second:
            self._follow(state, score)
        return state, score, reason

    def _measure(self, samples: np.ndarray) -> bool:
        self._ticks += 1
        ends_second = bool(self._ticks % c.TICKS_PER_SECOND == 0)
        if self._eeg:
            if len(samples) != len(c.CHANNELS) or abs(len(samples[0]) - c.RATE / c.TICKS_PER_SECOND) >= 1:
                raise ValueError("a tick takes 0.1 s of each channel, at the rate of the export")
            self._eeg.update(samples, ends_second)
        self._heart.update()
        return ends_second

    def _adopt(self) -> None:
        self._has_baseline = any(each.layout.quality(each.rest.enough()) for each in self._experts)
        for expert in self._experts if self._has_baseline else ():
            expert.adopt()
            expert.rest.discard()

    def _decide(self) -> tuple[str | None, float | None, str | None]:
        logits = None
        for expert in self._experts:
            said = expert.update() if expert.ready else None
            if said is not None:
                logits = said if logits is None else logits + said
        if logits is not None:
            odds = np.exp(logits - np.max(logits))
            return c.LABELS[int(np.argmax(logits))], np.dot(odds, self._levels) / np.sum(odds), None
        if any(each.rest.far for each in self._experts):
            return None, None, "far_from_baseline"
        return None, None, "poor_signal" if all(each.idle for each in self._experts) else "warming_up"

    def _catch_up(self, ends_second: bool) -> None:
        """A signal that missed the baseline takes its own while the other says that the load is low."""
        for expert in self._experts:
            if not expert.ready and np.any(expert.source.weights):
                expert.gather()
                if ends_second:
                    expert.adopt()

    def _follow(self, state: str | None, score: float | None) -> None:
        if score is not None:
            self._mean_score += (score - self._mean_score) / c.CALM_S
        settled = self._ticks > c.SETTLED_S * c.TICKS_PER_SECOND
        resting = settled and state == self._lowest and self._mean_score < self._calm
        for expert in self._experts:
            if expert.ready:
                now, rest = expert.source, expert.rest
                rest.compare(now.values, now.weights, expert.layout.loaded)
                if resting and not rest.far:
                    rest.follow(now.values, now.weights)
