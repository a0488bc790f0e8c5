"""Converts between recordings and MNE's Raw. MNE is optional, and is imported only to make a Raw."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning, interpret, is_numbered
from cogrig.core.signals import Chunk, Floats, Kind, Stream, samples_before
from cogrig.dsp.fir import resample
from cogrig.recordings.channels import Channel, by_kind, check_channel_count, scales, settle
from cogrig.recordings.recording import Annotation, ReadOptions, Recording
from cogrig.recordings.views import as_array

_MNE_TYPES: dict[Kind, str] = {"eeg": "eeg", "eog": "eog", "ecg": "ecg", "eda": "gsr"}
"""MNE holds these in volts or siemens, a million of cogrig's unit. Other kinds are `misc`, unscaled."""
_KINDS = {name: kind for kind, name in _MNE_TYPES.items()}
_PREFIXES: dict[Kind, str] = {"heart_rate": "HR", "pulse": "PPG", "acceleration": "Acc", "rr": "RR"}
_BLOCK = 4096


def is_raw(given: object) -> bool:
    return "mne" in sys.modules and isinstance(given, sys.modules["mne"].io.BaseRaw)


def _kinds_by_label(labels: Sequence[str]) -> list[Kind | None]:
    return [
        each.kind if isinstance(each, Meaning) else None for each in interpret(labels, [""] * len(labels))
    ]


def raw_channels(raw: Any, typed: bool = True) -> list[Channel]:
    """MNE types every channel of an EDF file as EEG, so there the label decides. Any other type is meant.

    If no label says EEG, that type is believed too, unless the file's format is not `typed`.
    """
    labels, types = raw.ch_names, raw.get_channel_types()
    by_label = _kinds_by_label(labels)
    names_eeg = any(pair == ("eeg", "eeg") for pair in zip(by_label, types, strict=True))
    channels = []
    for label, said, type in zip(labels, by_label, types, strict=True):
        numbered = is_numbered(label) or is_numbered(label.removeprefix("E"))
        believed = type != "eeg" or (not said and not names_eeg and (typed or numbered))
        kind = _KINDS.get(type, said) if believed else said
        unit = "V" if kind in ("eeg", "eog", "ecg") and type in _KINDS else "S" if type == "gsr" else ""
        label = f"{kind.upper()} {label}" if kind and kind != said else label
        channels.append(Channel(label, unit, named=not (numbered and type == "eeg")))
    return channels


def left_out(raw: Any) -> dict[str, str]:
    """The labels of the channels that MNE rules out, and why."""
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return dict.fromkeys(raw.info["bads"], "MNE marks it as bad") | {
        label: f"MNE has it as {type}" for label, type in types if type not in (*_KINDS, "misc", "bio")
    }


def raw_annotations(raw: Any) -> list[Annotation]:
    marks = raw.annotations
    onsets = np.round(marks.onset - raw.first_time, 6).tolist()
    return list(map(Annotation, onsets, marks.duration.tolist(), map(str, marks.description)))


class MneRecording:
    """Meets `Recording`. The Raw need not be preloaded."""

    format = "MNE Raw"

    def __init__(self, raw: Any, options: ReadOptions) -> None:
        self._raw, self._rate = raw, float(raw.info["sfreq"])
        self.path, self.duration = Path(raw.filenames[0] or "The Raw"), int(raw.n_times) / self._rate
        self.start: datetime | None = raw.info["meas_date"]
        self.notes: list[str] = []
        self.ignored, channels = left_out(raw), raw_channels(raw)
        picks = [i for i, label in enumerate(raw.ch_names) if label not in self.ignored]
        check_channel_count(self, len(picks))
        meanings = settle(self, [channels[i] for i in picks], options)
        self._rows: dict[Stream, tuple[list[int], Floats]] = {}
        for kind, names in by_kind(meanings).items():
            rows = [picks[i] for i in names.values()]
            first = self._samples(rows, 0, round(10 * self._rate)).T
            stream = Stream(f"{self.path.name} {kind} {id(raw):x}", kind, self._rate, tuple(names))
            self._rows[stream] = rows, scales(self, [meanings[i] for i in names.values()], first)[:, None]
        self.streams = tuple(self._rows)

    def _samples(self, rows: list[int], first: int, last: int) -> Floats:
        return np.asarray(self._raw.get_data(rows, first, min(last, self._raw.n_times), verbose="error"))

    def sample_count(self, stream: Stream) -> int:
        return int(self._raw.n_times)

    def gap_count(self, stream: Stream) -> int:
        return 0

    def annotations(self) -> list[Annotation]:
        return raw_annotations(self._raw)

    def read(self, start: float, end: float) -> list[Chunk]:
        first, last = (samples_before(min(max(t, 0), self.duration), self._rate) for t in (start, end))
        return [
            Chunk(stream.name, first / self._rate, self._samples(rows, first, last) * scale)
            for stream, (rows, scale) in self._rows.items()
            if first < last
        ]


def _at_rate(samples: Floats, rate: float, times: Floats, new_rate: float) -> Floats:
    if rate <= new_rate:
        return np.array([np.interp(times, np.arange(len(row)) / rate, row) for row in samples])
    blocks = np.split(times, range(_BLOCK, len(times), _BLOCK))
    return np.hstack([resample(samples, rate, each, 0.4 * new_rate, 8 / new_rate) for each in blocks])


def _names(streams: Sequence[Stream]) -> list[str]:
    """Unique, and such that a `misc` channel is known by its name when the Raw is read again."""
    names: list[str] = []
    for s in streams:
        for name, kind in zip(s.channels, _kinds_by_label(s.channels), strict=True):
            name = f"{_PREFIXES[s.kind]} {name}" if s.kind in _PREFIXES and kind != s.kind else name
            names.append(f"{name} #{len(names) + 1}" if name in names else name)
    return names


def to_raw(recording: Recording, streams: Sequence[Stream]) -> Any:
    import mne

    rates = {s: s.rate for s in streams if s.rate}
    if not rates:
        raise CogrigError("RR intervals have no sampling rate, so MNE cannot hold them. Use `samples`.")
    main = max(rates, key=lambda s: (s.kind == "eeg", rates[s]))
    times = np.arange(samples_before(recording.duration, rates[main])) / rates[main]
    parts = {s: as_array(recording, s) for s in rates}
    edges = np.diff(np.isnan(parts[main]).all(axis=0), prepend=False, append=False).nonzero()[0] / rates[main]
    # MNE's filters pass over what has this mark, so the NaN of a gap does not spread.
    gaps = [Annotation(start, end - start, "BAD_ACQ_SKIP") for start, end in edges.reshape(-1, 2).tolist()]
    data = np.vstack(
        [
            (x if rates[s] == rates[main] else _at_rate(x, rates[s], times, rates[main]))
            * (1e-6 if s.kind in _MNE_TYPES else 1)
            for s, x in parts.items()
        ]
    )
    types = [_MNE_TYPES.get(s.kind, "misc") for s in rates for _ in s.channels]
    raw = mne.io.RawArray(data, mne.create_info(_names(list(rates)), rates[main], types), verbose="error")
    if start := recording.start:
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    if marks := [*recording.annotations(), *gaps]:
        columns = zip(*((each.t, each.duration, each.text) for each in marks), strict=True)
        raw.set_annotations(mne.Annotations(*columns), emit_warning=False)
    return raw
