"""Runs the work on a wearer's recordings in child processes, and keeps the outcomes for their page."""

from __future__ import annotations

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from cogrig.core.errors import CogrigError

_MOST_AT_ONCE = 2
_MOST_KEPT = 50
_SCRATCH = ".console-job-"


@dataclass
class Job:
    id: str
    wearer: str
    title: str
    child: subprocess.Popen[bytes]
    ended: threading.Event = field(default_factory=threading.Event)
    outcome: dict[str, Any] | None = None
    """What `job_worker` wrote; None while it runs."""


class Jobs:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder.resolve(), threading.Lock()
        self._jobs: dict[str, Job] = {}
        for leftover in folder.glob(f"{_SCRATCH}*"):
            shutil.rmtree(leftover, ignore_errors=True)

    def scratch(self) -> Path:
        """A new private folder. It is on the data's disk, since the system's may be in memory."""
        return Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=self._folder))

    def check_room(self) -> None:
        if sum(job.outcome is None for job in list(self._jobs.values())) >= _MOST_AT_ONCE:
            raise CogrigError(
                f"The host is reading or training on {_MOST_AT_ONCE} recordings. Try again when one is done."
            )

    def start(self, wearer: str, title: str, task: msgspec.Struct, scratch: Path) -> str:
        """`scratch` is the child's working folder, and is deleted when it ends."""
        with self._lock:
            self.check_room()
            (scratch / "task.json").write_bytes(msgspec.json.encode(task))
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "cogrig_host.console.job_worker", self._folder, scratch],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
            job = Job(secrets.token_hex(8), wearer, title, child)
            self._jobs[job.id] = job
            for old in [each for each in self._jobs.values() if each.outcome][:-_MOST_KEPT]:
                del self._jobs[old.id]
        threading.Thread(target=self._await, args=(job, scratch), name="console-job", daemon=True).start()
        return job.id

    def _await(self, job: Job, scratch: Path) -> None:
        job.child.wait()
        try:
            outcome = msgspec.json.decode((scratch / "outcome.json").read_bytes())
        except (OSError, ValueError):
            outcome = {"failure": "It was interrupted. Check the host's memory and disk, and try again."}
        shutil.rmtree(scratch, ignore_errors=True)
        job.outcome = outcome
        job.ended.set()

    def of(self, wearer: str) -> list[Job]:
        """Newest first."""
        return [job for job in reversed(list(self._jobs.values())) if job.wearer == wearer]

    def find(self, key: str) -> Job:
        if not (job := self._jobs.get(key)):
            raise CogrigError("That result is gone: it was dismissed, or the host restarted. Do it again.")
        return job

    def remove(self, job: Job) -> None:
        """One that still runs is stopped."""
        job.child.kill()
        job.ended.wait()
        with self._lock:
            self._jobs.pop(job.id, None)

    def drop(self, wearer: str) -> None:
        for job in self.of(wearer):
            self.remove(job)

    def close(self) -> None:
        for job in list(self._jobs.values()):
            self.remove(job)
