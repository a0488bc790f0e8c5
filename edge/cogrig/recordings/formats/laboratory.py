"""What the readers of BrainVision, EEGLAB, GDF, FIF and WFDB share. MNE and wfdb do the parsing.

The samples are decoded once, a block at a time, so damage is found on opening and memory stays flat.
"""

from __future__ import annotations

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning
from cogrig.core.signals import MAX_RATE, Floats
from cogrig.recordings.channels import Channel, by_kind, check_channel_count, scales, settle
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.mne_raw import left_out, raw_annotations
from cogrig.recordings.recording import MAX_ANNOTATIONS, MIN_RATE, Annotation, ReadOptions, check_duration
from cogrig.recordings.tracks import Track, place

BLOCK_VALUES = 2**20
_BREAKS = ("boundary", "new segment", "bad boundary")


def need(module: str, path: Path, format: str) -> ModuleType:
    try:
        with warnings.catch_warnings(action="ignore"):
            return import_module(module)
    except ImportError:
        raise CogrigError(
            f"{path} is {format}, which needs the `formats` extra. "
            "Install it from cogrig's folder: pip install '.[formats]'."
        ) from None


def damaged(path: Path, cause: str) -> CogrigError:
    return CogrigError(f"{path} is damaged or cut short: {cause}. Export or copy it again.")


def epoched(path: Path) -> CogrigError:
    return CogrigError(
        f"{path} holds epochs or averages, not a continuous recording. Give the data before epoching."
    )


def companion(path: Path, *names: str) -> Path | None:
    """The first of these files that lies beside `path`. Copying from Windows may have changed its case."""
    for name in names:
        if (exact := path.parent / name).is_file():
            return exact
        for each in sorted(path.parent.iterdir()):
            if each.name.casefold() == name.casefold() and each.is_file():
                return each
    return None


def missing(path: Path, name: str) -> CogrigError:
    return CogrigError(f"{path} keeps its samples in {name}, which is missing. Put both in one folder.")


@contextmanager
def library_call(path: Path, format: str) -> Iterator[list[warnings.WarningMessage]]:
    """Keeps a library's warnings and log from the user, and makes one line of whatever it raises."""
    logger = logging.getLogger("mne")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True) as warned, np.errstate(all="ignore"):
            warnings.simplefilter("always")
            yield warned
    except CogrigError:
        raise
    except PermissionError as error:
        raise CogrigError(
            f"{error.filename} cannot be read: {error.strerror}. Give files that you may read."
        ) from None
    except Exception as error:  # noqa: BLE001 (damage raises errors of any type)
        cause = " ".join(str(error).split()).partition(". ")[0].rstrip(".")[:160] or type(error).__name__
        raise CogrigError(
            f"{path} cannot be read as {format}, and may be damaged or cut short ({cause}). "
            "Copy it again, or export it as EDF."
        ) from None
    finally:
        logger.disabled = was_disabled


class LaboratoryRecording(DecodedRecording):
    """Its markers may have a duration."""

    marks: Sequence[Annotation] = ()

    def annotations(self) -> list[Annotation]:
        return sorted(self.marks, key=lambda mark: mark.t)[:MAX_ANNOTATIONS]

    def decode(
        self,
        channels: Sequence[Channel],
        rates: Sequence[float],
        blocks: Callable[[list[int]], Iterator[Sequence[Floats] | Floats]],
        options: ReadOptions,
    ) -> None:
        """`blocks` gives successive samples of the channels with these indices, a row for each."""
        check_channel_count(self, len(channels))
        meanings = settle(self, channels, options)
        by_rate: dict[float, dict[int, Meaning]] = defaultdict(dict)
        for row, (i, meaning) in enumerate(meanings.items()):
            if not MIN_RATE <= rates[i] <= MAX_RATE:
                raise CogrigError(
                    f"{self.path} has a rate of {rates[i]:g} Hz, outside {MIN_RATE:g} to {MAX_RATE:.0f} Hz. "
                    "Resample it."
                )
            by_rate[rates[i]][row] = meaning
        tracks = {
            Track(kind, list(names), rate): {row: own[row] for row in names.values()}
            for rate, own in by_rate.items()
            for kind, names in by_kind(own).items()
        }
        factors: dict[Track, Floats] = {}
        done = dict.fromkeys(tracks, 0)
        for block in blocks(list(meanings)) if meanings else ():
            for track, own in tracks.items():
                values = np.column_stack([block[row] for row in own])
                if track not in factors and np.isfinite(values).any():
                    factors[track] = scales(self, list(own.values()), values)
                counts = done[track] + np.arange(len(values), dtype=float)
                done[track] += len(values)
                # The times keep a stream in its place if it begins with invalid samples.
                track.add(values * factors.get(track, 1.0), counts / (track.rate or 1.0), counts)
        place(list(tracks), self, 0.0)

    def decode_raw(
        self, raw: Any, channels: Sequence[Channel], options: ReadOptions, factors: Floats | float = 1.0
    ) -> None:
        """`factors` turn MNE's values into the units of `channels`."""
        rate, length = float(raw.info["sfreq"]), int(raw.n_times)
        if not length:
            raise damaged(self.path, "it holds no samples")
        check_duration(self.path, length / rate)
        self.ignored |= left_out(raw)
        picks = [i for i, label in enumerate(raw.ch_names) if label not in self.ignored]
        self.marks = raw_annotations(raw)
        # MNE fills the time in which acquisition was paused with zeros.
        skips = [(m.t, m.t + m.duration) for m in self.marks if m.text == "BAD_ACQ_SKIP"]

        def blocks(indices: list[int]) -> Iterator[Floats]:
            rows, step = [picks[i] for i in indices], max(BLOCK_VALUES // len(channels), 1)
            for first in range(0, length, step):
                block = raw.get_data(rows, first, min(first + step, length))
                for skip in skips:
                    block[:, slice(*(max(round(t * rate) - first, 0) for t in skip))] = np.nan
                yield block * np.broadcast_to(factors, len(channels))[rows, None]

        self.decode([channels[i] for i in picks], [rate] * len(picks), blocks, options)
        if breaks := [m.t for m in self.marks if m.t > 0 and m.text.lower().startswith(_BREAKS)]:
            self.notes.append(
                f"It was paused or cut in {len(breaks)} place{'s' * (len(breaks) > 1)}, "
                f"first at {breaks[0]:g} s. The parts follow each other with no gap."
            )
