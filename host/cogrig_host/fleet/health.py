"""What is wrong with a running host, and what it has done. The console and monitors show this."""

from __future__ import annotations

import errno
import logging
import math
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cogrig_host.store import disk
from cogrig_host.store.database import Database, DatabaseDamaged, DatabaseFailed, DiskFull

log = logging.getLogger(__name__)

_KEEPING = "Nothing is confirmed. The nodes keep their data meanwhile."
_LOOK_S = 1.0
_RECOVERED_S = 4.0
"""Longer than between a rig's offers, since a commit with nothing in it succeeds even on a full disk."""
_REPEAT_S = {True: 60.0, False: 3600.0}


class Problem(NamedTuple):
    code: str
    text: str
    """For the operator. It may name paths and servers, so monitors get only the code."""
    is_failure: bool = True
    """Otherwise it is a warning."""


@dataclass(frozen=True)
class Health:
    problems: list[Problem] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    """By their names in `console.monitoring`."""


class StorageWatch:
    """Decides whether the collector may store and confirm, and logs when that changes."""

    def __init__(self, database: Database, folder: Path, counts: defaultdict[str, float]) -> None:
        self._database, self._folder, self._counts = database, folder, counts
        self._damage: Problem | None = None
        self._failure: Problem | None = None
        self._space: Problem | None = None
        self._failed = self._looked = -math.inf
        self._logged: dict[str, float] = {}
        self.problems: list[Problem] = []
        """Any thread may read it."""

    @property
    def is_damaged(self) -> bool:
        """It stays so until `serve` is started again."""
        return self._damage is not None

    @property
    def is_full(self) -> bool:
        return self._space is not None and self._space.is_failure

    def failed(self, error: DatabaseFailed | OSError) -> None:
        self._counts["storage_failures"] += 1
        self._failed = time.monotonic()
        if isinstance(error, DatabaseDamaged):
            self._damage = self._damage or Problem("database_damaged", f"{error} {_KEEPING}")
        elif isinstance(error, DatabaseFailed):
            code = "disk_full" if isinstance(error, DiskFull) else "database_failing"
            self._failure = Problem(code, f"{error} {_KEEPING}")
        else:
            code = "disk_full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "disk_failing"
            self._failure = Problem(code, f"{self._folder} cannot be written ({error.strerror}). {_KEEPING}")
        self._report()

    def committed(self) -> None:
        if self._failure and time.monotonic() - self._failed > _RECOVERED_S:
            self._failure = None
            self._report()

    def look(self) -> None:
        """At the disk, and for damage that another thread or command has met."""
        if time.monotonic() - self._looked < _LOOK_S:
            return
        self._looked = time.monotonic()
        try:
            space = disk.space(self._folder)
            left = f"The disk of {self._folder} has only {space.free / 1e6:,.0f} MB left."
            remedy = "Free some space, or serve with --keep-days or --keep-gb."
            if space.is_full:
                self._space = Problem("disk_full", f"{left} {remedy} {_KEEPING}")
            else:
                self._space = Problem("disk_low", f"{left} {remedy}", False) if space.is_low else None
            if not self.is_damaged:
                self._database.check_if_suspect()
        except (DatabaseFailed, OSError) as error:
            self.failed(error)
        self._report()

    def _report(self) -> None:
        was_failing, now = any(each.is_failure for each in self.problems), time.monotonic()
        found = (self._damage, None if self._damage else self._failure, self._space)
        self.problems = list({each.code: each for each in found if each}.values())
        for problem in self.problems:
            if now - self._logged.get(problem.code, -math.inf) > _REPEAT_S[problem.is_failure]:
                self._logged[problem.code] = now
                log.warning("%s", problem.text)
        if was_failing and not any(each.is_failure for each in self.problems):
            log.warning("The host stores and confirms again.")
            self._logged = {code: at for code, at in self._logged.items() if code == "disk_low"}
