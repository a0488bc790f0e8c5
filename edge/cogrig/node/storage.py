"""What a run keeps in the data folder: its messages, its raw signal and its baseline."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing

from cogrig.baseline.file import BaselineFile
from cogrig.core.errors import CogrigError
from cogrig.core.events import CalibrationChange, Feedback, Marker
from cogrig.core.readings import Alert, Baseline, Reading
from cogrig.node.config import Config
from cogrig.node.data_folder import DataFolder
from cogrig.node.forget import forget_recorded
from cogrig.node.pipeline import Pipeline
from cogrig.node.quota import Quota
from cogrig.node.state import StateFile
from cogrig.recordings.formats.cograw import Header
from cogrig.recordings.recorder import Recorder
from cogrig.recordings.segments import SegmentFile, Segments
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.protocol import Forget, Place, Segment

log = logging.getLogger(__name__)


def _marker(reading: Reading) -> str | None:
    match reading:
        case Marker(text=text):
            return text
        case Alert(kind=kind, active=active):
            return f"{kind} {'raised' if active else 'cleared'}"
        case Feedback(kind=kind, verdict=verdict):
            return f"{kind} {verdict}"
        case CalibrationChange(method=method, id=name):
            return f"calibration {method} {name or 'none'}"
    return None


class NodeStorage:
    def __init__(
        self,
        config: Config,
        folder: DataFolder,
        pipeline: Pipeline,
        origin: str,
        report: Callable[[Reading], None],
        stack: ExitStack,
    ) -> None:
        """`stack` closes its files."""
        self._folder, self._wearer = folder, config.wearer
        outbox = stack.enter_context(closing(Outbox(folder.outbox)))
        self.state, self.segments = StateFile(folder.state), Segments(folder.raw)
        writer = OutboxWriter(outbox, folder.node, origin, config.wearer, report=report)
        self.writer = stack.enter_context(closing(writer))
        for old in {run.node for run in outbox.runs if not run.settled} - {folder.node}:
            log.warning("This card was %s before, and still holds runs of that name for the host.", old)
        limit, run, clock = config.quota_mb * 10**6, self.writer.run, self.writer.clock
        self.input_began = clock.uptime
        """The run's uptime at `t` = 0."""

        def header() -> Header:
            began = clock.started + self.input_began
            return Header(run.node, run.id, origin, run.wearer, began, pipeline.streams)

        self.recorder = Recorder(self.segments, run.number, header, limit // 10) if config.record else None
        if self.recorder:
            pipeline.recorder = stack.enter_context(closing(self.recorder))
        self.quota = Quota(limit, self.writer, self.segments, self.recorder, report)
        self.baseline: BaselineFile | None = None
        self._taking_baseline = False

    def note(self, reading: Reading) -> None:
        """Mark an event in the raw signal, and have a new baseline saved."""
        if self.recorder and (text := _marker(reading)):
            self.recorder.mark(reading.t, text)
        if isinstance(reading, Baseline) and self.baseline:
            if self._taking_baseline and reading.state == "ready":
                self.baseline.renewed()
            self._taking_baseline = reading.state == "taking"

    def keep_baseline(self, pipeline: Pipeline, origin: str, assignment: str | None) -> bool:
        """Save the baseline from now on. True if that of an earlier run was restored."""
        baselines = pipeline.engine.baselines
        self.baseline = BaselineFile(
            self._folder.baseline, baselines, pipeline.lock, self._wearer, origin, assignment
        )
        return self.baseline.recalled

    def save_baseline(self) -> None:
        if self.baseline:
            self.baseline.save()

    def maintain_baseline(self) -> None:
        if self.baseline:
            self.baseline.maintain()

    def forget(self, order: Forget) -> None:
        if order.wearer in (None, self._wearer):
            self.baseline = None
        forget_recorded(self._folder, self.writer, self.segments, self.state, order, on_host_too=True)


class RawSegments:
    """Meets `RawSource`."""

    def __init__(self, segments: Segments) -> None:
        self._segments = segments
        self._shown: tuple[SegmentFile, Segment] | None = None

    def oldest(self) -> Segment | None:
        while file := self._segments.oldest():
            shown = self._shown
            if shown and shown[0] == file:
                return shown[1]
            try:
                content = file.path.read_bytes()
                if not content:
                    raise CogrigError("it is empty")
            except (OSError, CogrigError) as error:
                if self._segments.oldest() == file:
                    log.warning("%s cannot be read (%s), so it is given up.", file.path, error)
                self._segments.remove(file)
                continue
            self._shown = (
                file,
                Segment(file.run, file.place, len(content), hashlib.sha256(content).hexdigest()),
            )
        return None

    def read(self, place: Place, size: int) -> bytes:
        if not place.offset:
            # If the file has changed on the card, the host would otherwise fetch it for ever.
            self._shown = None
        if (segment := self.oldest()) and self._shown and segment.sha256 == place.sha256:
            try:
                with self._shown[0].path.open("rb") as file:
                    file.seek(place.offset)
                    return file.read(size)
            except OSError:
                self._shown = None
        return b""

    def discard(self, sha256: str) -> None:
        if (shown := self._shown) and shown[1].sha256 == sha256:
            self._segments.remove(shown[0])
