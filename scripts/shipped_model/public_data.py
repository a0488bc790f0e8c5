"""The public data sets: their labelled stretches, and which of them the shipped model may learn from."""

from __future__ import annotations

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path

from cogrig.recordings import open_recording, open_together
from cogrig_host.training.segments import Segment, group

LICENSED = {
    "eegmat": "EEG During Mental Arithmetic Tasks, Zyma et al. 2019, PhysioNet, ODC-By 1.0",
    "sam40": "SAM 40, Ghosh et al. 2022, Data in Brief 40:107772, CC BY 4.0",
    "e4-stress": "Hongn et al. 2025, Scientific Data, PhysioNet, ODC-By 1.0",
    "gudb": "Glasgow University Database, Howell and Porr, CC BY",
    "noneeg": "Non-EEG Dataset for Assessment of Neurological Status, Birjandtalab et al. 2016, PhysioNet",
    "cogwear": "CogWear, PhysioNet, ODbL",
}
"""The sets whose licence lets a model be fitted to them and shipped, with their credit."""
BLINKS_FILE, BLINKS_CREDIT = "eeg/eyes-open.edf", "Schalk et al. 2004, PhysioNet"

LEVELS = {"low": 0.0, "high": 1.0}
_LOW = ("low", "rest", "Relax", "relaxed", "neutral", "tired", "alert", "eyes_open", "eyes_closed")
_HIGH = ("high", "arithmetic", "stroop", "maths", "CognitiveStress", "concentrating", "2-back", "3-back")
_LABELS = dict.fromkeys(_LOW, "low") | dict.fromkeys(_HIGH, "high")


def _stretch(
    files: tuple[Path, ...], label: str, wearer: str, day: str = "", start: str = "", end: str = ""
) -> Segment:
    stop = float(end) if end else open_together(files).duration
    return Segment(files, _LABELS.get(label, label), wearer, day, float(start or 0), stop)


def _stretches(folder: Path) -> list[Segment]:
    if folder.name == "noneeg":
        return [
            Segment(
                (path,), _LABELS.get(stage.text, stage.text), path.stem, "", stage.t, stage.t + stage.duration
            )
            for path in sorted(folder.glob("*.edf"))
            for stage in open_recording(path).annotations()
        ]
    if folder.name == "cogwear":
        return [
            _stretch(tuple(sorted(task.glob("*.csv"))), task.name, *task.parts[-3:-1])
            for task in sorted(folder.glob("*/day*/*"))
        ]
    if folder.name == "eeg":
        return [_stretch((folder / f"eyes-{eyes}.edf",), "low", "eyes") for eyes in ("closed", "open")]
    with (folder / "manifest.csv").open(newline="") as file:
        return [_stretch((folder / row.pop("file"),), **row) for row in csv.DictReader(file)]


@cache
def wearers(folder: Path) -> dict[str, list[Segment]]:
    """Each wearer's stretches. Rest is labelled `low` and mental work `high`; others keep their labels."""
    return group(_stretches(folder), lambda segment: segment.wearer)


def whole(segment: Segment) -> Segment:
    """The whole recording that a stretch is from."""
    return replace(segment, start=0.0, end=open_together(segment.files).duration)
