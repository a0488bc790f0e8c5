"""From samples and beats to a workload state and score, ten times a second."""

from ulab import numpy as np

from . import constants as c
from .arithmetic import Arithmetic
from .baseline import BASELINE_S, Measurement, RestTotals
from .decision import Decider
from .eeg import Eeg
from .heart import Heart
from .network import Network
from .resting_level import RestingLevel


class Workload:
    """Call `tick` for every 0.1 s. The first minute is the baseline, unless `rest` has been given one."""

    rate, channels, calibration = c.RATE, c.CHANNELS, c.CALIBRATION

    def __init__(self) -> None:
        self._a = a = Arithmetic(np)
        self._decider = Decider(a, c.PLAN, {name: Network(name) for name in c.MODELS})
        shapes = {"eeg": (len(c.CHANNELS), len(c.BAND_EDGES) - 1), "heart": (2, 1)}
        self._lacking = {each["signal"]: RestTotals(a, *shapes[each["signal"]]) for each in c.PLAN["experts"]}
        """What has been gathered of each signal that has no baseline yet."""
        self._eeg, self._heart = Eeg() if "eeg" in self._lacking else None, Heart()
        self._ticks, self._given = 0, False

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
        self._gather(self._measure(samples))
        self._given = True

    def tick(self, samples: np.ndarray) -> tuple[str | None, float | None, str | None]:
        """Take 0.1 s of EEG (channels, samples) in uV, with NaN for what was lost; None without EEG.

        Returns the state and the score, or else the reason that there are none.
        """
        if self._given:
            self._given = False
            self._adopt()
        measured, decider = self._measure(samples), self._decider
        ends_second = self._ticks % c.TICKS_PER_SECOND == 0
        if not decider.rests:
            self._gather(measured)
            if ends_second and self._ticks >= BASELINE_S * c.TICKS_PER_SECOND:
                self._adopt()
            return None, None, "no_baseline"
        decider.update(self._ticks, measured, {})
        if self._lacking and decider.may_catch_up:
            self._gather(measured)
            if ends_second:
                self._adopt()
        if ends_second:
            decider.follow(self._ticks, measured, False)
        if decider.label is None:
            return None, None, decider.reason
        return c.LABELS[decider.label], decider.score, None

    def _measure(self, samples: np.ndarray) -> dict[str, Measurement]:
        self._ticks += 1
        measured = {}
        if self._eeg:
            if len(samples) != len(c.CHANNELS) or abs(len(samples[0]) - c.RATE / c.TICKS_PER_SECOND) >= 1:
                raise ValueError("a tick takes 0.1 s of each channel, at the rate of the export")
            if eeg := self._eeg.update(samples, self._ticks % c.TICKS_PER_SECOND == 0):
                measured["eeg"] = eeg
        if heart := self._heart.update():
            measured["heart"] = heart
        return measured

    def _gather(self, measured: dict[str, Measurement]) -> None:
        for signal, totals in self._lacking.items():
            if signal in measured:
                totals.add(measured[signal])

    def _adopt(self) -> None:
        """Give the decider each signal that has had enough rest. The others begin again, to catch up."""
        rests, is_first = self._decider.rests, not self._decider.rests
        for signal, totals in self._lacking.items():
            level = RestingLevel(self._a, signal, totals.means(), totals.known())
            level.spread, level.blink_share = totals.spread(), totals.blink_share()
            self._decider.add(signal, level)
        self._lacking = {
            signal: RestTotals(self._a, *totals.sums.shape) if is_first and rests else totals
            for signal, totals in self._lacking.items()
            if signal not in rests
        }
