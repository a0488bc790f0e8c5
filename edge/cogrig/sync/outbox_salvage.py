"""Finds what is left of a damaged outbox, and keeps the damaged files aside.

Every readable message goes into a new outbox, while live messages and alerts keep going out. A bad page costs
about 25 readings, and a bad header or list of runs costs none. The rebuild needs room for a copy, and what
does not fit counts as lost. Files that were set aside count against the quota, and `forget` deletes them.

The loss is logged, sent as a `damage` message, and counted in the status. The node's count includes messages
that the host had but had not yet confirmed, while the host counts those that it lacks. If the outbox and
`outbox-runs.json` are both destroyed, the count is too low.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from cogrig.sync.outbox_index import OutboxIndex
from cogrig.sync.outbox_rows import parse_message, parse_run
from cogrig.sync.ranges import Ranges
from cogrig.sync.runs import Run, Stored
from cogrig.sync.sqlite_pages import Pages, log_path

MOST_ASIDE = 3


class Remains:
    """What the pages of a damaged outbox and its index still say."""

    def __init__(self, path: Path, index: OutboxIndex | None, stack: ExitStack) -> None:
        self._pages = Pages(path, stack)
        self.id = index.id if index else None
        self.next_number = index.next_number if index else 1
        self.runs = {run.number: run for run in (index.runs() if index else ())}
        self.nameless: set[tuple[int, int]] = set()
        """Messages of runs that nothing names any more. With an index, such runs are known to be settled."""
        self._has_index = index is not None
        for rowid, values in self._pages.records(with_rowid=True):
            match values:
                case [str(store)] if re.fullmatch("[0-9a-f]{16}", store):
                    self.id = self.id or store
                case ["runs", int(last)] if last < 2**31:
                    self.next_number = max(self.next_number, last + 1)
                case [None, *fields]:
                    with suppress(ValueError):
                        self._add(parse_run([rowid, *fields]))

    def _add(self, run: Run) -> None:
        indexed = self.runs.get(run.number)
        if indexed is None or (indexed.id == run.id and run.count >= indexed.count):
            self.runs[run.number], run.lost = run, indexed.lost if indexed else Ranges()
        self.next_number = max(self.next_number, run.number + 1)

    def messages(self, runs: Iterable[Run]) -> Iterator[tuple[int, Stored]]:
        """Those that the runs hold, some more than once. A run gains those that are newer than its row."""
        known = {run.number: (run, run.count, run.unsent | run.sent) for run in runs}
        for _, values in self._pages.records(with_rowid=False, replaced_too=True):
            try:
                number, message = int(values[0]), parse_message(values[1:])
            except (ValueError, TypeError, IndexError, OverflowError):
                continue
            if number not in known:
                if not self._has_index:
                    self.nameless.add((number, message.seq))
                continue
            run, count, held = known[number]
            if message.seq >= count:
                run.unsent.add(min(run.count, message.seq), message.seq + 1)
                run.count, run.length = max(run.count, message.seq + 1), max(run.length, message.uptime)
            if message.seq >= count or message.seq in held:
                yield number, message


def damaged_files(folder: Path) -> list[Path]:
    """All that were set aside in a data folder, of any kind."""
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError), os.scandir(folder) as entries:
        return sorted([Path(each) for each in entries if each.name.startswith("damaged-") and each.is_file()])
    return []


def set_aside(path: Path) -> str | None:
    """Returns its new name, unless there was no file. Only the newest few are kept."""
    matches = (re.match(r"damaged-(\d+)-", each.name) for each in damaged_files(path.parent))
    numbered = [(int(match[1]), path.with_name(match.string)) for match in matches if match]
    number = max((each for each, _ in numbered), default=0) + 1
    aside = path.with_name(f"damaged-{number}-{path.name}")
    for old, new in ((log_path(path), log_path(aside)), (path, aside)):
        with suppress(FileNotFoundError):
            old.rename(new)
    for each, file in numbered:
        if each <= number - MOST_ASIDE:
            file.unlink()
    return aside.name if aside.exists() else None
