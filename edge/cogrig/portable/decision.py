"""From the signals' measurements to a label and a score, or to the reason that there are none."""

from .arithmetic import TICKS_PER_SECOND, Arithmetic, Model, Number, Plan
from .baseline import Measurement
from .expert import Expert
from .resting_level import RestingLevel

# While the score is below this, a signal that missed the baseline may take its own.
_AT_EASE = 0.3
# Drift is followed by the mean score over this time, so that a misread moment of load does not count.
_CALM_S = 60
# Before this there is no slow drift to follow, only chance.
_SETTLED_S = 120
# The recovery lasts up to four times as long as the exertion, or until the rate is within 4 % of rest.
_RECOVERY_FACTOR, _LONGEST_RECOVERY_S, _RECOVERED = 4, 300, 0.3


class HeartExertion:
    """Finds a heart rate that mental work cannot explain, and the recovery from it."""

    def __init__(self, a: Arithmetic, plan: Plan) -> None:
        self._rise, self._rate = a.number(plan["exertion_rise"]), a.number(plan["exertion_rate"])
        self._recovered = a.number(_RECOVERED)
        self.ticks_left = 0

    def update(self, now: Measurement | None, rest: RestingLevel | None) -> None:
        self.ticks_left = max(self.ticks_left - 1, 0)
        if now and rest:
            rate = now.values[0, 0]
            rise = rate - rest.values[0, 0]
            if rise > self._rise or (rate > self._rate and rise > self._recovered):
                longest = _LONGEST_RECOVERY_S * TICKS_PER_SECOND
                self.ticks_left = min(self.ticks_left + 1 + _RECOVERY_FACTOR, longest)
            elif rise < self._recovered:
                self.ticks_left = 0


class Decider:
    """After each update, either `label` (its number) is set, or `reason` is.

    `score` is also there when the reason is `unsure`. `weights` has how far each signal counted.
    """

    def __init__(self, a: Arithmetic, plan: Plan, models: dict[str, Model]) -> None:
        self._a, self._plan, self._models = a, plan, models
        self._levels = [a.number(each) for each in plan["levels"]]
        self._least = [a.number(each) for each in plan["least_probability"]]
        self._mean_score = self._calm = a.number(plan["calm_below"])
        self._at_ease, self._lowest = a.number(_AT_EASE), self._levels.index(min(self._levels))
        self._exertion = HeartExertion(a, plan)
        steps = [each["every_ticks"] for each in plan["experts"]]
        self.every_ticks = max([n for n in (1, 2, 5, 10) if not any([step % n for step in steps])])
        """`update` looks at its measurements and trust only in the ticks that are multiples of this."""
        self._taken: tuple[dict[str, Measurement], dict[str, Number]] = ({}, {})
        self.label: int | None = None
        self.score: Number = None
        self.reason: str | None = None
        self.weights: dict[str, Number] = {}
        self.was_lowest = True
        """Whether the lowest label was the likeliest when one last was."""
        self.clear()

    def clear(self) -> None:
        self.rests: dict[str, RestingLevel] = {}
        self._experts: list[Expert] = []

    def experts_for(self, signal: str, rest: RestingLevel) -> list[Expert]:
        """The signal's experts for which this rest has enough rows."""
        plans = [each for each in self._plan["experts"] if each["signal"] == signal]
        made = [Expert(self._a, each, rest, self._models[each["model"]], len(self._levels)) for each in plans]
        return [each for each in made if each.inputs.quality(rest.known)]

    def add(self, signal: str, rest: RestingLevel) -> None:
        """Use a signal from now on, if its rest has enough rows."""
        if experts := self.experts_for(signal, rest):
            if signal == "eeg" and self._plan["loaded"]:
                rest.loaded = self._a.table(self._plan["loaded"])
            self.rests[signal] = rest
            self._experts += experts

    @property
    def may_catch_up(self) -> bool:
        return self.score is not None and bool(self.score < self._at_ease)

    def update(self, tick: int, measured: dict[str, Measurement], trust: dict[str, Number]) -> None:
        """`trust` has how far movement leaves each signal's change to the mind, where that is below 1."""
        if tick % self.every_ticks == 0:
            self._taken = measured, trust
        a, (measured, trust) = self._a, self._taken
        if "heart" in self.rests or self._exertion.ticks_left:
            self._exertion.update(measured.get("heart"), self.rests.get("heart"))
        self._trust = {"heart": 0, "skin": 0, "pulse": 0} if self._exertion.ticks_left else trust
        logits, self.weights, enough = [0] * len(self._levels), {}, False
        for expert in self._experts:
            said, share = (
                expert.update(tick, measured.get(expert.signal)),
                self._trust.get(expert.signal, a.one),
            )
            if said and share:
                self.weights[expert.signal] = a.times(share, said.pop())
                say = a.times(share, expert.weight)
                for i, each in enumerate(said):
                    logits[i] += a.times(say, each)
                # A pulse sensor that has come off still has a size.
                enough = enough or (self._is_trusted(expert.signal) and expert.signal != "pulse")
        if enough:
            self._choose(logits)
        else:
            self.label, self.score, self.reason = None, None, self._why_not(measured)

    def _is_trusted(self, signal: str) -> bool:
        return signal not in self._trust or bool(2 * self._trust[signal] >= self._a.one)

    def _choose(self, logits: list[Number]) -> None:
        a, best, total, weighted = self._a, max(logits), 0, 0
        for i, level in enumerate(self._levels):
            odds = a.decay(best - logits[i])
            total, weighted = total + odds, weighted + a.times(odds, level)
        self._likeliest, self.score = logits.index(best), a.over(weighted, total)
        is_sure = a.over(a.one, total) >= self._least[self._likeliest]
        self.label, self.reason = (self._likeliest, None) if is_sure else (None, "unsure")

    def _why_not(self, measured: dict[str, Measurement]) -> str:
        if any([rest.far and signal in measured for signal, rest in self.rests.items()]):
            return "far_from_baseline"
        fed = [each.signal for each in self._experts if not each.idle and each.signal != "pulse"]
        if not fed:
            return "poor_signal"
        return "warming_up" if any([self._is_trusted(signal) for signal in fed]) else "exertion"

    def follow(self, tick: int, measured: dict[str, Measurement], is_restless: bool) -> bool:
        """Once a second, after `update`. Returns whether the resting levels followed the signals."""
        resting = False
        if self.score is not None:
            self._mean_score += self._a.over(self.score - self._mean_score, _CALM_S * self._a.one)
            self.was_lowest = self._likeliest == self._lowest
            settled = tick > _SETTLED_S * TICKS_PER_SECOND and not is_restless
            resting = settled and self.was_lowest and bool(self._mean_score < self._calm)
        for signal, rest in self.rests.items():
            now = measured.get(signal) if self._is_trusted(signal) else None
            rest.compare(now)
            if now and resting and not rest.far:
                rest.follow(now)
        return resting
