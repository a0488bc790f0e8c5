"""One signal's resting level: how it follows slow drift, and when the signal has left it behind."""

from .arithmetic import Arithmetic, Array, Number
from .baseline import Measurement

_FOLLOW_S = 300
# How far each row may drift down and up from the minute that was taken. For the heart rate that is 5 %, so
# that a load that creeps up is not followed all the way, nor a doze either.
_DRIFT_LIMITS = {
    "heart": ([[-0.4], [-0.5]], [[0.4], [0.5]]),
    "skin": ([[-2.0], [-0.5]], [[2.0], [0.3]]),
    "pulse": ([[-1.0]], [[1.0]]),
}
# An electrode's contact scales all bands alike, while load changes the spectrum's shape.
_GAIN_LIMIT, _SHAPE_LIMIT = 1.5, 0.1

_SMOOTH_S, _LEAST_S = 10, 4
# Falls and rises of the first row that no mental load explains, such as a heart 30 % slower.
_FAR = {"heart": (2.85, 5.5), "skin": (2.5, 5.0), "pulse": (3.0, 3.0)}
FAR_EEG = 1.2
"""RMS over the bands, in the median channel. Twice the amplitude is 1.39."""
# A channel this many times as far is left out, as when its electrode has been moved.
_STRAY = 1.7
# Load alone can move a frontal channel by 1.8, so fewer channels than this must be strays to count.
_MANY = 4
_BACK = 0.75


class RestingLevel:
    """`values` (rows, columns) have drifted from `taken`. `known` (rows,) is 1 for the rows that have them.

    For EEG, `loaded` is the change that a calibration found under load. `spread` and `blink_share` are None
    in a baseline that was stored without them.
    """

    def __init__(self, a: Arithmetic, signal: str, taken: Array, known: Array) -> None:
        self._a, self._signal = a, signal
        self.values = self.taken = taken
        self.weights = self.known = known
        self.loaded: Array = None
        self.spread: Array = None
        self.blink_share: Number = None
        self._change, self._half_seconds = a.zeros(taken.shape), [0] * len(known)
        self.far: bool | None = None
        """None while too little has lately been seen to tell."""

    def follow(self, now: Measurement) -> None:
        """Take one second in which the wearer is at ease."""
        a = self._a
        step = a.times(now.values - self.values, a.column(a.times(now.weights, self.weights)))
        # Subtracted first, so that a small step is not lost in a float32's last digits.
        drift = self.values - self.taken + a.over(step, _FOLLOW_S * a.one)
        if self._signal == "eeg":
            gain = a.column(a.row_means(drift))
            gain_limit, shape_limit = a.number(_GAIN_LIMIT), a.number(_SHAPE_LIMIT)
            drift = a.clip(drift - gain, -shape_limit, shape_limit) + a.clip(gain, -gain_limit, gain_limit)
        else:
            drift = a.clip(drift, *[a.table(each) for each in _DRIFT_LIMITS[self._signal]])
        self.values = self.taken + drift

    def compare(self, now: Measurement | None) -> None:
        """Take one second, and renew `far` and `weights`."""
        a, halves = self._a, self._half_seconds
        seen = [each > 0 for each in (now.weights * self.known).tolist()] if now else [False] * len(halves)
        # What a row was like before it dropped out counts for less and less.
        for i, is_seen in enumerate(seen):
            halves[i] = min(halves[i] + 2, 2 * _SMOOTH_S) if is_seen else max(halves[i] - 1, 0)
        if now:
            steps = [a.over(2 * is_seen * a.one, max(halves[i], 2) * a.one) for i, is_seen in enumerate(seen)]
            self._change += a.times(now.values - self.values - self._change, a.column(a.np.array(steps)))
        judged = [i for i, is_seen in enumerate(seen) if is_seen and halves[i] >= 2 * _LEAST_S]
        distance = self._eeg_distance(judged) if self._signal == "eeg" else self._distance(judged)
        if distance is not None:
            self.far = bool(distance > (a.number(_BACK) if self.far else a.one))
        elif not any(halves):
            self.far = None

    def _distance(self, judged: list[int]) -> Number:
        a, change = self._a, self._change[0, 0]
        limit = a.number(_FAR[self._signal][int(change > 0)])
        return a.over(abs(change), limit) if 0 in judged else None

    def _eeg_distance(self, judged: list[int]) -> Number:
        a, change = self._a, self._change
        squares = a.row_means(a.times(change, change))
        if self.loaded is not None:
            change = change - self.loaded
            squares = a.np.minimum(squares, a.row_means(a.times(change, change)))
        far, stray = a.number(FAR_EEG), a.number(_STRAY)
        distances = [a.over(a.root(each), far) for each in squares.tolist()]
        kept = [int(each < stray or self._half_seconds[i] < 2 * _LEAST_S) for i, each in enumerate(distances)]
        self.weights = self.known if all(kept) else a.times(self.known, a.table(kept))
        if not judged:
            return None
        middle = sorted([distances[i] for i in judged])[(len(judged) - 1) // 2]
        return middle if len(judged) >= _MANY else a.over(middle, stray)
