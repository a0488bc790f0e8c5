"""XDF, as LabRecorder writes it. The file is read twice: for its headers and clocks, then for its samples.

pyxdf is the tests' reference. It is not used here because it loads a file whole.
"""

from __future__ import annotations

import struct
from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel, by_kind, scales, settle
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.formats import xdf_chunks
from cogrig.recordings.formats.xdf_clock import StreamClock
from cogrig.recordings.labels import Meaning, interpret, is_numbered
from cogrig.recordings.recording import MAX_ANNOTATIONS, MIN_RATE, ReadOptions
from cogrig.recordings.tracks import Track, place

MAX_STREAMS = 64
_BLOCK_VALUES = 2**16
_ABSURD = 1e15


def _is_markers(header: xdf_chunks.StreamHeader) -> bool:
    return header.format == "string" or header.type.lower().rstrip("s") in ("marker", "event", "trigger")


def _channels(header: xdf_chunks.StreamHeader, before: int) -> list[Channel]:
    """Where a label does not say what a channel is, its type or its stream's may."""
    channels = []
    for i, (label, type, unit) in enumerate(header.channels, 1):
        type = type or header.type
        own, typed = interpret([label, f"{type} {i}"], ["", ""])
        if not isinstance(typed, Meaning) or (isinstance(own, Meaning) and not is_numbered(label)):
            known = isinstance(own, Meaning) and (
                own.kind != "eeg" or not type or "eeg" in header.type.lower()
            )
            channels.append(Channel(label if known else f"{header.name}: {label or i}", unit))
        elif typed.kind != "eeg":
            channels.append(Channel(f"{type} {label or i}" if len(header.channels) > 1 else type, unit))
        elif is_numbered(label.removeprefix("E")) or is_numbered(label):
            channels.append(Channel(f"EEG {before + i}", unit, named=False))
        else:
            channels.append(Channel(label, unit))
    return channels


class _Signals:
    """The usable channels of one stream. Its chunks are small, so they are gathered into blocks."""

    def __init__(
        self, recording: DecodedRecording, id: int, rate: float, meanings: dict[int, Meaning]
    ) -> None:
        self._recording, self._meanings, self._kinds = recording, meanings, by_kind(meanings)
        stated = rate if rate >= MIN_RATE else None
        self.tracks = [
            Track(kind, list(names), stated, f" (stream {id})") for kind, names in self._kinds.items()
        ]
        self._scales: dict[Kind, Floats] = {}
        self._waiting: list[tuple[Floats, Floats]] = []
        self._size = 0

    def add(self, stamps: Floats, values: Floats) -> None:
        self._waiting.append((stamps, values))
        self._size += values.size + 32
        if self._size >= _BLOCK_VALUES:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            stamps, values = (np.concatenate(each) for each in zip(*self._waiting, strict=True))
            values = np.where(np.abs(values) < _ABSURD, values, np.nan)
            for track in self.tracks:
                columns = list(self._kinds[track.kind].values())
                if track.kind not in self._scales:
                    meanings = [self._meanings[i] for i in columns]
                    self._scales[track.kind] = scales(self._recording, meanings, values[:, columns])
                track.add(values[:, columns] * self._scales[track.kind], stamps)
        self._waiting, self._size = [], 0


def _survey(path: Path) -> tuple[dict[int, xdf_chunks.StreamHeader], dict[int, StreamClock]]:
    headers: dict[int, xdf_chunks.StreamHeader] = {}
    offsets: dict[int, array[float]] = defaultdict(lambda: array("d"))
    for tag, id, content in xdf_chunks.chunks(path, (xdf_chunks.STREAM_HEADER, xdf_chunks.CLOCK_OFFSET), []):
        if tag == xdf_chunks.STREAM_HEADER:
            headers.setdefault(id, xdf_chunks.parse_header(path, content))
            if len(headers) > MAX_STREAMS:
                raise CogrigError(f"{path} has over {MAX_STREAMS} streams, which is the limit. Record fewer.")
        elif tag == xdf_chunks.CLOCK_OFFSET and id in headers and len(content) == 16:
            pair = struct.unpack("<dd", content)
            offsets[id].extend(pair if all(abs(each) < _ABSURD for each in pair) else ())
    if not headers:
        raise CogrigError(f"{path} holds no streams. Check that the recording ran, and copy it again.")
    return headers, {id: StreamClock(offsets[id], header.rate) for id, header in headers.items()}


def _signals(
    recording: DecodedRecording, headers: dict[int, xdf_chunks.StreamHeader], options: ReadOptions
) -> dict[int, _Signals]:
    channels: list[Channel] = []
    places: list[tuple[int, int]] = []
    for id, header in headers.items():
        if not _is_markers(header):
            channels += _channels(header, sum(not channel.named for channel in channels))
            places += [(id, column) for column in range(len(header.channels))]
    meanings: dict[int, dict[int, Meaning]] = defaultdict(dict)
    for i, meaning in settle(recording, channels, options).items():
        id, column = places[i]
        xdf_chunks.check_rate(recording.path, headers[id])
        meanings[id][column] = meaning
    return {id: _Signals(recording, id, headers[id].rate, own) for id, own in meanings.items()}


def read_xdf(path: Path, options: ReadOptions) -> DecodedRecording:
    recording = DecodedRecording(path, "XDF")
    headers, clocks = _survey(path)
    signals = _signals(recording, headers, options)
    marks: list[tuple[float, str]] = []
    damage: list[int] = []
    for tag, id, content in xdf_chunks.chunks(path, (xdf_chunks.SAMPLES,), damage):
        if tag == xdf_chunks.CLOCK_OFFSET and id in clocks:
            clocks[id].passed += 1
        elif tag == xdf_chunks.SAMPLES and id in headers and (id in signals or _is_markers(headers[id])):
            try:
                # Damaged bytes can be signalling NaNs.
                with np.errstate(invalid="ignore"):
                    stamps, values = (xdf_chunks.parse_numbers if id in signals else xdf_chunks.parse_texts)(
                        content, headers[id]
                    )
                    if (np.abs(stamps) > _ABSURD).any():
                        raise ValueError
                    stamps = clocks[id].correct(stamps) if len(stamps) else stamps
            except (ValueError, IndexError, OverflowError):
                damage[:] = damage or [0]
                continue
            if isinstance(values, list):
                texts = [(t, text[:200]) for t, text in zip(stamps.tolist(), values, strict=True) if text]
                marks += texts[: MAX_ANNOTATIONS - len(marks)]
            else:
                signals[id].add(stamps, values)
    if damage:
        recording.notes.append("It is cut short or damaged. The parts that are whole are read.")
    for each in signals.values():
        each.flush()
    tracks = [track for each in signals.values() for track in each.tracks]
    zero = place(tracks, recording)
    stamps = np.array([t for t, _ in marks])
    # A marker belongs with the sample of its time, also where the samples' clock has drifted.
    main = max(tracks, key=lambda track: len(track.samples), default=None)
    times = main.times_at(stamps) if main else stamps
    for t, (_, text) in zip(np.where(np.isnan(times), stamps - zero, times).tolist(), marks, strict=True):
        recording.annotate(t, text)
    return recording
