"""What is replayed for each row of the scorecard, against which baseline, and which seconds are scored."""

from dataclasses import dataclass, replace
from functools import partial

from cogrig.engine.playback import SHORTEST_BASELINE_S
from cogrig_host.training.segments import Segment, group
from cogrig_host.training.splits import WARM_UP_S
from scripts.shipped_model.artefacts import seeded
from scripts.shipped_model.cache import measured
from scripts.shipped_model.public_data import whole
from tests.gait import Gait, walking

FOUR = ("Fp1", "Fp2", "T5", "T6")
_NO_TASK_FROM_S, _NBACK_FROM_S = 70, 8


@dataclass(frozen=True)
class Trial:
    row: str
    recording: Segment
    baseline: Segment | None
    """None for the recording's first minute."""
    stages: tuple[tuple[float, float, str], ...]
    training: tuple[Segment, ...] = ()
    """The wearer's own calibration is made from these."""
    signals: tuple[str, ...] = ()
    walks: bool = False

    def measurements(self):
        if self.walks:
            seed = int(seeded(self.recording.files[0].name).integers(1000))
            return measured(self.recording, "gait", partial(walking, gait=Gait(), seed=seed))
        return self.limited(measured(self.recording))

    def limited(self, found):
        kept = self.signals or found.rows
        rows, signals = ({s: each[s] for s in kept if s in each} for each in (found.rows, found.signals))
        return replace(found, rows=rows, signals=signals)


def _after_warm_up(row, segment, baseline, **more):
    return Trial(row, segment, baseline, ((WARM_UP_S, segment.duration, segment.label),), **more)


def _stages(segments, skip=0):
    return tuple(
        (max(each.start + skip, _NO_TASK_FROM_S * (not skip)), each.end, each.label) for each in segments
    )


def _no_task(segments):
    return [Trial("No task", each, None, _stages([each])) for each in segments]


def _eyes(row, segments):
    pairs = (segments, segments[::-1])
    return [
        _after_warm_up(row, now, before) for before, now in pairs if before.duration >= SHORTEST_BASELINE_S
    ]


def _against_first(row, segments, name):
    first = next(each for each in segments if name in each.files[0].name)
    return [_after_warm_up(row, each, first) for each in segments if each is not first]


def _nback(segments):
    runs = [
        [each for each in run if each.label != "0-back"]
        for run in group(segments, lambda s: s.files).values()
    ]
    trials = [Trial("emotiv-nback", whole(run[0]), run[0], _stages(run[1:], _NBACK_FROM_S)) for run in runs]
    return [*trials, replace(trials[2], row="emotiv-nback, calibrated", training=(*runs[0], *runs[1]))]


def _wrist(segments):
    return [Trial("e4-stress", whole(segments[0]), None, _stages(segments[1:]))]


def _strap(segments):
    sitting, *others = segments
    baseline, trials = sitting.cut(0, sitting.duration / 2), []
    for each in (sitting.cut(sitting.duration / 2), *others):
        if each.label in ("low", "high"):
            trials.append(_after_warm_up("gudb", each, baseline))
        elif each.label != "hand_bike":
            trials.append(_after_warm_up(f"gudb, {each.label}", replace(each, label="low"), baseline))
    return trials


def _treadmill(segments):
    """The wearer stands for the first minute of the physical stage."""
    recording, physical = (
        whole(segments[0]),
        next(each for each in segments if each.label == "PhysicalStress"),
    )
    first, *others = seated = [each for each in segments if each.label in ("low", "high")]
    return [
        *(_after_warm_up("noneeg", each, first.cut(0, 60)) for each in (first.cut(60), *others)),
        Trial("noneeg, replayed whole", recording, None, _stages(seated)),
        Trial("noneeg, treadmill", recording, None, ((physical.start + 60, physical.end, "low"),)),
    ]


def _knowing_only_rest(row, rest, task, **more):
    """The first third of the rest is the baseline, and is not scored."""
    baseline = rest.cut(0, min(rest.duration / 3, 60))
    return [_after_warm_up(row, each, baseline, **more) for each in (rest.cut(rest.duration / 3), task)]


def _two_days(segments):
    first, second = group(segments, lambda each: each.day).values()
    return [
        *_knowing_only_rest("cogwear", *first),
        *_knowing_only_rest("cogwear", *second),
        *_knowing_only_rest("cogwear, calibrated on another day", *second, training=tuple(first)),
    ]


def _arithmetic(segments):
    thirds = tuple(each.cut(0, each.duration / 3) for each in segments)
    later, baseline = [each.cut(each.duration / 3 + 4) for each in segments], thirds[0].cut(0, 60)
    walks = [each.cut(0, 60) for each in later]
    return [
        *_knowing_only_rest("eegmat", *segments),
        *_knowing_only_rest("eegmat, EEG alone", *segments, signals=("eeg",)),
        *_knowing_only_rest("eegmat, 4 channels", *(replace(each, only=FOUR) for each in segments)),
        *_knowing_only_rest("eegmat, Fp1", *(replace(each, only=("Fp1",)) for each in segments)),
        *_knowing_only_rest("eegmat, ECG alone", *segments, signals=("heart",)),
        *(_after_warm_up("eegmat, calibrated", each, baseline, training=thirds) for each in later),
        *(_after_warm_up("Synthetic gait", each, baseline, walks=True) for each in walks),
        *(
            _after_warm_up("Synthetic gait, calibrated", e, baseline, training=thirds, walks=True)
            for e in walks
        ),
    ]


TRIALS = {
    "cyton-rest": _no_task,
    "forehead": _no_task,
    "cyton-eyes": partial(_eyes, "Only the eyes change"),
    "eeg": partial(_eyes, "Only the eyes change, 64 channels"),
    "muse-states": partial(_against_first, "muse-states", name="neutral"),
    "sam40": partial(_against_first, "sam40", name="rest"),
    "emotiv-nback": _nback,
    "e4-stress": _wrist,
    "gudb": _strap,
    "noneeg": _treadmill,
    "cogwear": _two_days,
    "eegmat": _arithmetic,
}
"""By set: from one wearer's stretches to their trials."""
