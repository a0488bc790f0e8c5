"""Runs independent jobs on all cores, behind a progress bar."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial
from logging.handlers import BufferingHandler
from typing import TypeVar

from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from cogrig.core.errors import CogrigError

Job = TypeVar("Job")
Result = TypeVar("Result")

log = logging.getLogger(__name__)


def _attempt(work: Callable[[Job], Result], job: Job) -> tuple[Result | CogrigError, list[str]]:
    """Carry errors and warnings home as values: raising would kill the other workers noisily."""
    logger, handler = logging.getLogger("cogrig"), BufferingHandler(10_000)
    logger.addHandler(handler)
    logger.propagate = False
    result: Result | CogrigError
    try:
        result = work(job)
    except CogrigError as error:
        result = error
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
    return result, [record.getMessage() for record in handler.buffer]


def run_all(
    title: str,
    work: Callable[[Job], Result],
    items: Sequence[Job],
    jobs: int | None,
    names: Sequence[str] = (),
) -> list[Result]:
    """`work` on each item, in order, in `jobs` processes (None: one per core). `names` label warnings."""
    console = Console(stderr=True)
    # A few items are done sooner than worker processes start.
    few = len(items) <= 4
    pool = Parallel(n_jobs=jobs or (1 if few else -1), return_as="generator")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # In a log, a bar is drawn once, when it ends. For a few items that would only bury an error's line.
    hidden = not console.is_terminal and few
    with Progress(*columns, console=console, disable=hidden) as progress:
        results = pool(delayed(partial(_attempt, work))(item) for item in items)
        outcomes = list(progress.track(results, len(items), description=title))
    done = []
    for i, (result, warnings) in enumerate(outcomes):
        for warning in warnings:
            log.warning("%s%s", f"{names[i]}: " if any(names) else "", warning)
        if isinstance(result, CogrigError):
            raise result
        done.append(result)
    return done
