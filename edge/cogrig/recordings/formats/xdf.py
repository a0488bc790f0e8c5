"""XDF, as LabRecorder writes it. The file is read twice: for its headers and clocks, then for its samples.

pyxdf is the tests' reference. It is not used here because it loads a file whole.
"""

from __future__ import annotations

import struct
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cogrig.core.errors import CogrigError
from cogrig.core.labels import Meaning, interpret, is_numbered
from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel, by_kind, scales, settle
from cogrig.recordings.decoded import DecodedRecording
from cogrig.recordings.formats import xdf_chunks
from cogrig.recordings.formats.xdf_clock import StreamClock, last_packet, spread_packets
from cogrig.recordings.formats.xdf_spans import Span, clock_shifts
from cogrig.recordings.recording import CHOOSE_A_STREAM, MAX_ANNOTATIONS, MIN_RATE, ReadOptions
from cogrig.recordings.tracks import Track, place

MAX_STREAMS = 64
_BLOCK_VALUES = 2**16
_ABSURD = 1e15

Headers = dict[int, xdf_chunks.StreamHeader]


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
        self._rate = stated = rate if rate >= MIN_RATE else None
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

    def flush(self, final: bool = False) -> None:
        waiting, self._waiting, self._size = self._waiting, [], 0
        if waiting:
            stamps, values = (np.concatenate(each) for each in zip(*waiting, strict=True))
            if self._rate:
                if not final and (end := last_packet(stamps, self._rate)) < len(stamps):
                    self._waiting.append((stamps[end:], values[end:]))
                    stamps, values = stamps[:end], values[:end]
                stamps = spread_packets(stamps, self._rate)
            values = np.where(np.abs(values) < _ABSURD, values, np.nan)
            for track in self.tracks:
                columns = list(self._kinds[track.kind].values())
                if track.kind not in self._scales:
                    meanings = [self._meanings[i] for i in columns]
                    self._scales[track.kind] = scales(self._recording, meanings, values[:, columns])
                track.add(values[:, columns] * self._scales[track.kind], stamps)


def _survey(path: Path) -> tuple[Headers, dict[int, StreamClock]]:
    headers: Headers = {}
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


def _kinds(header: xdf_chunks.StreamHeader) -> set[Kind]:
    labels = [] if _is_markers(header) else [channel.label for channel in _channels(header, 0)]
    return {each.kind for each in interpret(labels, [""] * len(labels)) if isinstance(each, Meaning)}


def _listed(headers: Headers, ids: Iterable[int]) -> str:
    return ", ".join(f"{id} ({headers[id].name})" for id in ids)


def _chosen(recording: DecodedRecording, headers: Headers, wanted: Sequence[str]) -> Headers:
    """Without the streams that hold the same kind of signal as one that `--channels stream=` names."""
    kinds = {id: _kinds(header) for id, header in headers.items()}
    chosen = set()
    for name in wanted:
        found = [id for id in headers if name == str(id)] or [
            id for id, header in headers.items() if name.casefold() == header.name.casefold()
        ]
        has_choice = sum(map(len, kinds.values())) > len(set().union(*kinds.values()))
        if len(found) != 1 and has_choice:
            raise CogrigError(
                f"{recording.path} has {len(found) or 'no'} streams called {name!r}. "
                f"Give the number of one of: {_listed(headers, filter(kinds.get, headers))}."
            )
        chosen.update(found)
    others = {id for id in headers.keys() - chosen if any(kinds[id] & kinds[each] for each in chosen)}
    recording.ignored |= {f"stream {_listed(headers, [id])}": "--channels chooses another" for id in others}
    return {id: header for id, header in headers.items() if id not in others}


def _note_twins(recording: DecodedRecording, headers: Headers, signals: dict[int, _Signals]) -> None:
    """Streams with the same name or the same channels are likely to be from two wearers."""
    alike: dict[tuple[Kind, str], dict[int, None]] = defaultdict(dict)
    for id, own in signals.items():
        for track in (track for track in own.tracks if len(track.samples)):
            for name in (*track.channels, f"stream {headers[id].name}"):
                alike[track.kind, name][id] = None
    twins = {kind: list(ids) for (kind, _), ids in alike.items() if len(ids) > 1}
    for kind, ids in twins.items():
        count = "two" if len(ids) == 2 else len(ids)
        recording.notes.append(
            f"It has {count} {kind.upper() if len(kind) == 3 else kind} streams with the same names: "
            f"{_listed(headers, ids)}. {CHOOSE_A_STREAM}{ids[0]}."
        )


def _signals(recording: DecodedRecording, headers: Headers, options: ReadOptions) -> dict[int, _Signals]:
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


class _Reading:
    """One pass over the samples, with `shifts` added to those streams' stamps."""

    def __init__(self, path: Path, options: ReadOptions, shifts: dict[int, float]) -> None:
        self.recording = DecodedRecording(path, "XDF")
        headers, self._clocks = _survey(path)
        self.headers = _chosen(self.recording, headers, options.streams)
        self.signals = _signals(self.recording, self.headers, options)
        self.marks: list[tuple[float, str]] = []
        self._shifts, self._spans = shifts, dict[int, Span]()
        damage: list[int] = []
        for tag, id, content in xdf_chunks.chunks(path, (xdf_chunks.SAMPLES,), damage):
            if tag == xdf_chunks.CLOCK_OFFSET and id in headers:
                self._clocks[id].passed += 1
            elif tag == xdf_chunks.SAMPLES and id in headers and not self._take(id, headers[id], content):
                damage[:] = damage or [0]
        if damage:
            self.recording.notes.append("It is cut short or damaged. The parts that are whole are read.")
        for each in self.signals.values():
            each.flush(final=True)

    def _take(self, id: int, header: xdf_chunks.StreamHeader, content: bytes) -> bool:
        """False if the chunk is damaged."""
        if id not in self.signals and not _is_markers(header):
            return True
        parse = xdf_chunks.parse_numbers if id in self.signals else xdf_chunks.parse_texts
        try:
            # Damaged bytes can be signalling NaNs.
            with np.errstate(invalid="ignore"):
                stamps, values = parse(content, header)
                if (np.abs(stamps) > _ABSURD).any():
                    return False
                if not len(stamps):
                    return True
                stamps = self._clocks[id].correct(stamps) + self._shifts.get(id, 0.0)
        except (ValueError, IndexError, OverflowError):
            return False
        first = self._spans[id].first if id in self._spans else float(stamps[0])
        self._spans[id] = Span(first, float(stamps[-1]), self._clocks[id].measured)
        if isinstance(values, list):
            texts = [(t, text[:200]) for t, text in zip(stamps.tolist(), values, strict=True) if text]
            self.marks += texts[: MAX_ANNOTATIONS - len(self.marks)]
        else:
            self.signals[id].add(stamps, values)
        return True

    def spans(self) -> dict[int, Span]:
        """The stream with the most samples comes first, and markers last."""
        sizes = {id: max(len(track.samples) for track in own.tracks) for id, own in self.signals.items()}
        return dict(sorted(self._spans.items(), key=lambda item: -sizes.get(item[0], 0)))


def read_xdf(path: Path, options: ReadOptions) -> DecodedRecording:
    reading = _Reading(path, options, {})
    if shifts := clock_shifts(spans := reading.spans()):
        reading = _Reading(path, options, shifts)
        reading.recording.notes.append(
            f"The clocks of its streams differ, by up to {max(map(abs, shifts.values())):.0f} s. "
            f"So stream {_listed(reading.headers, shifts)} is taken to start with stream "
            f"{_listed(reading.headers, list(spans)[:1])}, and their times may not match."
        )
    recording = reading.recording
    _note_twins(recording, reading.headers, reading.signals)
    tracks = [track for each in reading.signals.values() for track in each.tracks]
    zero = place(tracks, recording)
    stamps = np.array([t for t, _ in reading.marks])
    # A marker belongs with the sample of its time, also where the samples' clock has drifted.
    main = max(tracks, key=lambda track: len(track.samples), default=None)
    times = main.times_at(stamps) if main else stamps
    times = np.where(np.isnan(times), stamps - zero, times)
    for t, (_, text) in zip(times.tolist(), reading.marks, strict=True):
        recording.annotate(t, text)
    return recording
