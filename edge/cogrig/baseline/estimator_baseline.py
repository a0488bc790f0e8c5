"""Takes and holds one estimator's baseline. It outlives the estimator, whose successor inherits it.

A baseline recording gives its still part, and so does an input's first minute. With under 20 s of stillness,
time without a gait is used too. Heart and skin are never taken during exertion or the recovery from it. If
there was nothing but walking, the cleaned EEG of the walk serves until the wearer has rested under low load.
An estimator that starts later, and has no baseline to inherit, waits for a retake.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar, runtime_checkable

from cogrig.core.readings import Estimate
from cogrig.core.signals import TICKS_PER_SECOND, Floats
from cogrig.dsp.motion.exertion import Movement
from cogrig.dsp.vitals import Vitals
from cogrig.portable.baseline import BASELINE_S

Reference = dict[str, Floats]
"""Resting values, as vectors by name."""
Sample = TypeVar("Sample")

_MINUTE = round(BASELINE_S * TICKS_PER_SECOND)
_LEAST_STILL = 20 * TICKS_PER_SECOND
_PATIENCE = 2 * _MINUTE
"""Ticks of usable rest after which a wearer who is never quite still, or a poor signal, has to do."""
_HELD_UP = 2 * TICKS_PER_SECOND
_MOST_SAMPLES = 10 * _MINUTE


class RestSamples(Generic[Sample]):
    """Samples of rest, sorted by how much the wearer moved."""

    def __init__(self, summarise: Callable[[Sequence[Sample]], Reference]) -> None:
        self._summarise = summarise
        self._samples: dict[Movement, deque[Sample]] = {m: deque(maxlen=_MOST_SAMPLES) for m in Movement}
        self._still = 0

    def add(self, movement: Movement, samples: Sequence[Sample]) -> None:
        """Take one tick."""
        self._samples[movement].extend(samples)
        self._still += movement == Movement.STILL

    def at_rest(self) -> Reference:
        """Each value from the still time alone, if there was enough of that. Never from a walk."""
        still, restless = (list(self._samples[m]) for m in (Movement.STILL, Movement.RESTLESS))
        if not restless or self._still < _LEAST_STILL:
            return self._summarise(still + restless)
        return self._summarise(still + restless) | self._summarise(still)

    def at_best(self) -> Reference:
        """What a walk gave, where rest gave nothing."""
        return self._summarise(list(self._samples[Movement.ACTIVE])) | self.at_rest()


class EstimatorBaseline(Generic[Sample]):
    """`reference` is empty until there is a baseline. It is replaced by each new one.

    The first minute of an input serves as far as it was rest. A minute that is asked for must be all
    clean and still, and the old baseline serves until then.
    """

    def __init__(self, summarise: Callable[[Sequence[Sample]], Reference]) -> None:
        """`summarise` leaves out the values for which the samples are too few."""
        self._summarise = summarise
        self.reference: Reference = {}
        self.given = False
        """Whether it was shown a baseline recording."""
        self.provisional = False
        """Whether the reference is from a walk, for want of rest."""
        self.due: str | None = None
        """Why a new baseline is needed, if one is."""
        self.renewed_at: float | None = None
        """When the reference was finished, if it was taken because one was due."""
        self._begin(asked=False)

    def _begin(self, asked: bool) -> None:
        self._gathering: RestSamples[Sample] | None = RestSamples(self._summarise)
        self._asked = asked
        self._good = self._usable = self._stalled = 0
        self._obstacle: str | None = None
        self._offered_at = 0.0

    @property
    def taking(self) -> bool:
        return self._gathering is not None

    @property
    def progress(self) -> float:
        return min(max(self._good / _MINUTE, self._usable / _PATIENCE), 0.99)

    @property
    def held_up(self) -> str | None:
        """What has stood in the way for the last seconds. A blink is not worth a word."""
        return self._obstacle if self._stalled >= _HELD_UP else None

    def give(self, movement: Movement, samples: Sequence[Sample]) -> None:
        """Take one tick of a baseline recording."""
        self.given = True
        if self._gathering:
            self._gathering.add(movement, samples)

    def settle(self) -> bool:
        """Finish with the baseline recordings. False if there were some, and they cannot serve."""
        if self.given and self._gathering:
            if not (reference := self._gathering.at_best()):
                return False
            self.adopt(reference)
        return True

    def offer(
        self,
        t: float,
        movement: Movement,
        samples: Sequence[Sample],
        usable: bool,
        flaw: str | None = None,
        serves: Callable[[Reference], bool] = bool,
    ) -> None:
        """Take one tick of the input, while `taking`. `flaw` says why it is not all that it should be.

        It goes on until it has a reference that `serves` the estimator.
        """
        if self._gathering is None:
            return
        self._offered_at = t
        self._gathering.add(movement, samples)
        self._usable += usable and movement != Movement.ACTIVE
        obstacle = "moving" if movement != Movement.STILL else flaw or (None if usable else "poor_signal")
        if obstacle is None:
            self._good, self._stalled = self._good + 1, 0
        else:
            self._obstacle = obstacle
            # The filters and beat detectors of a sound rig need some seconds to start.
            self._stalled += t > 5
        first_minute = not (self._asked or self.provisional) and t >= BASELINE_S
        if t.is_integer() and (first_minute or self._good >= _MINUTE or self._usable >= _PATIENCE):
            if serves(reference := self._gathering.at_rest()):
                self.adopt(reference, t)
            elif first_minute and serves(reference := self._gathering.at_best()):
                self.reference, self.provisional = reference, True

    def adopt(self, reference: Reference, t: float | None = None) -> None:
        self.reference, self.renewed_at = reference, t if self.reference and self.due else None
        self._gathering, self.due, self.provisional, self.given = None, None, False, False

    def retake(self, t: float) -> None:
        self._begin(asked=True)
        self._offered_at, self.given = t, False

    def resume(self, t: float) -> None:
        """Join an input at `t`. Unless rest was being taken until now, the wearer may be under load."""
        if self.taking and t - self._offered_at > 1:
            self._gathering = None
            if not self.reference or self.provisional:
                self.due = "no_baseline"


def offer_heart(
    baseline: EstimatorBaseline[Sample], vitals: Vitals, samples: Sequence[Sample], usable: bool
) -> None:
    """For a baseline of the heart, which must wait for the recovery from exertion."""
    if vitals.exertion.explains_heart:
        baseline.offer(vitals.t, vitals.exertion.movement, [], False, "recovering")
    else:
        baseline.offer(vitals.t, vitals.exertion.movement, samples, usable)


@runtime_checkable
class UsesBaseline(Protocol[Sample]):
    """An estimator that uses a baseline. Between ticks, the engine may hand it another baseline."""

    baseline: EstimatorBaseline[Sample]

    @property
    def reading(self) -> type[Estimate]: ...
