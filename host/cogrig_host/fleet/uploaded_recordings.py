"""Stores a recording as a run of a wearer, with the readings that a rig would have given.

It is then a run like any other, so export, training, backup, retention and `forget` all reach it.
"""

from __future__ import annotations

import logging
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO

from cogrig.api.replay import replay_readings
from cogrig.calibration.bundle import Calibration, parse_calibration
from cogrig.core.errors import CogrigError
from cogrig.core.events import Marker
from cogrig.core.readings import Reading, to_json
from cogrig.core.signals import Chunk, Source, Stream
from cogrig.node.config import Config
from cogrig.node.pipeline import Pipeline
from cogrig.node.publisher import is_published
from cogrig.recordings import ReadOptions, Recording, as_one_source, open_recording
from cogrig.recordings.formats.cograw import Header, encode_header, encode_marker, encode_samples
from cogrig.recordings.long_gaps import ShortenedGaps
from cogrig.sync.runs import Run, Stored
from cogrig_host.fleet import alerts
from cogrig_host.fleet.intake import add_messages, parse_message
from cogrig_host.store.folder import HostFolder

log = logging.getLogger(__name__)

UPLOADS = "uploaded-recordings"
"""The node that such runs are listed under. It counts as retired, so it is hidden and gets no commands."""
_AT_ONCE = 5000


@dataclass(frozen=True)
class _RawWriter:
    file: IO[bytes]
    streams: Sequence[Stream]
    source: ShortenedGaps

    def push(self, chunk: Chunk) -> None:
        index = [stream.name for stream in self.streams].index(chunk.stream)
        if chunk.samples.size:
            self.file.write(
                encode_samples(index, self.streams[index], self.source.original_time(chunk.t), chunk.samples)
            )


def open_files(paths: Sequence[Path], options: ReadOptions) -> list[Recording]:
    """Some formats spread one recording over several files, of which not every one opens by itself."""
    opened: dict[tuple[str, tuple[Stream, ...]], Recording] = {}
    errors: dict[str, CogrigError] = {}
    for path in paths:
        try:
            recording = open_recording(path, options)
            opened.setdefault((recording.path.stem, recording.streams), recording)
        except CogrigError as error:
            errors.setdefault(path.stem, error)
    if not opened:
        raise next(iter(errors.values()))
    for stem in errors.keys() - {stem for stem, _ in opened}:
        log.warning("A file was left out. %s", errors[stem])
    return list(opened.values())


def _pipeline(host: HostFolder, wearer: str, source: Source, rest: Sequence[Source]) -> Pipeline:
    """With the wearer's newest calibration of each method that fits these signals."""
    fitting: dict[str, Calibration] = {}
    trial = Pipeline(Config(), source.streams)
    for kept in host.store.calibrations.all(wearer):
        if not kept.rolled_back and kept.method not in fitting:
            with suppress(CogrigError):
                trial.try_out(calibration := parse_calibration(host.store.calibrations.bundle(kept.key)))
                fitting[kept.method] = calibration
    return Pipeline(Config(), source.streams, rest, list(fitting.values()))


def _markers(recordings: Sequence[Recording]) -> list[Marker]:
    starts = [each.start.timestamp() if each.start else None for each in recordings]
    first = min(filter(None, starts), default=0.0)
    markers = []
    for recording, start in zip(recordings, starts, strict=True):
        offset = start - first if start and all(starts) else 0.0
        # Files whose times do not overlap are taken to start together.
        offset *= offset < max(each.duration for each in recordings)
        markers += [Marker(round(offset + each.t, 4), each.text[:1000]) for each in recording.annotations()]
    return markers


def _started(recordings: Sequence[Recording], source: Source) -> float:
    """A file that gives no time is taken to have ended now."""
    with suppress(ValueError, OverflowError, OSError):
        started = min(each.start.timestamp() for each in recordings if each.start)
        if 0 < started < time.time():
            return started
    return time.time() - source.duration


def _messages(run: Run, readings: Iterator[Reading]) -> Iterator[bytes]:
    for seq, reading in enumerate(filter(is_published, readings)):
        stored = Stored(seq, reading.type, "readings", max(reading.t, 0.0), to_json(reading))
        yield run.wrap(stored, late=True, age=None) + b"\n"


def _store(host: HostFolder, run: Run, raw: Path, messages: IO[bytes]) -> None:
    store = host.store
    with store.transaction():
        stored = store.runs.ensure(UPLOADS, run.id)
        store.notes.set(UPLOADS, retired=time.time())
        (target := host.raw_file(UPLOADS, run.id)).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        size = raw.replace(target).stat().st_size
        store.runs.update(stored, wearer=run.wearer, input=run.input, started=run.started, raw_bytes=size)
    while batch := [parse_message(UPLOADS, line.rstrip()) for line in islice(messages, _AT_ONCE)]:
        with store.transaction():
            add_messages(store, batch)
    # They are history, and call for nobody's attention.
    for alert in list(alerts.of_runs(host, [stored])):
        store.alert_marks.set(alert.key, alert.seq, acknowledged=time.time())


def add_recording(
    host: HostFolder,
    wearer: str,
    recordings: Sequence[Recording],
    scratch: Path,
    rest: Sequence[Source] = (),
) -> str:
    """Gives the run's id. `recordings` were made at the same time, and `scratch` is on the data's disk.

    `rest` is the baseline. Nothing is stored until all has been read.
    """
    source, markers = as_one_source(recordings), _markers(recordings)
    if source.duration < 1:
        raise CogrigError(f"The recording is {source.duration:g} s long. Give a longer one.")
    pipeline = _pipeline(host, wearer, source, rest)
    run = Run(0, secrets.token_hex(16), UPLOADS, "replay", wearer, _started(recordings, source))
    (raw := scratch / f"{run.id}.cograw").touch(mode=0o600)
    with (scratch / f"{run.id}.jsonl").open("w+b") as messages:
        with raw.open("wb") as file:
            file.write(
                encode_header(Header(UPLOADS, run.id, run.input, wearer, run.started, pipeline.streams))
            )
            file.writelines(encode_marker(each.t, each.text) for each in markers)
            pipeline.sinks.append(_RawWriter(file, pipeline.streams, ShortenedGaps(source)))
            messages.writelines(_messages(run, chain(markers, replay_readings(pipeline, source))))
            file.flush()
            os.fsync(file.fileno())
        messages.seek(0)
        _store(host, run, raw, messages)
    return run.id
