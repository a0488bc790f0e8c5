"""From played blocks to a report and a calibration: fetch, train, test."""

from __future__ import annotations

import logging
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Unpack

import msgspec

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.vectors import with_vectors
from cogrig.core.errors import CogrigError
from cogrig_host.calibrating import csv_files, verdicts
from cogrig_host.calibrating.flags import flags
from cogrig_host.calibrating.guided_calibrations import GuidedCalibration
from cogrig_host.calibrating.raw_signal import fetch, still_recorded
from cogrig_host.calibrating.report import Report
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.guided_calibrations import Progress
from cogrig_host.training.manifest import Dataset, read_manifest
from cogrig_host.training.rest_load import evaluate_rest_load
from cogrig_host.training.train import train


def _dataset(host: HostFolder, guided: GuidedCalibration) -> Dataset:
    manifest = csv_files.manifest(guided, lambda node, run: host.raw_file(node, run).resolve())
    with tempfile.TemporaryDirectory(prefix="cogrig-calibration-") as folder:
        (path := Path(folder) / "manifest.csv").write_text(manifest, "utf-8")
        dataset = read_manifest(path, mains=guided.protocol.mains)
    return replace(dataset, segments=tuple(replace(s, wearer=guided.wearer or "") for s in dataset.segments))


@contextmanager
def _logged() -> Iterator[list[logging.LogRecord]]:
    """This thread's warnings, which `cogrig-host train` would print and a page has no other way to show."""
    handler, thread = BufferingHandler(10_000), threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread and record.levelno >= logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logging.getLogger().removeHandler(handler)


def _train_and_test(host: HostFolder, guided: GuidedCalibration) -> tuple[Report, Calibration | None]:
    chosen = len(guided.wrong_alerts)
    guided = replace(guided, wrong_alerts=still_recorded(host, guided.wrong_alerts))
    dataset, method = _dataset(host, guided), guided.protocol.method
    if method == "rest_load":
        return verdicts.of_rest_load(evaluate_rest_load(dataset, 1)[0]), None
    with _logged() as records:
        fitted = train(dataset, method, 1)
    if not fitted.calibration.models:
        return Report("poor", "Nothing in the EEG follows the load, so there is no calibration."), None
    used, after = len(guided.wrong_alerts), len(guided.protocol.blocks)
    places = [each.index for each in csv_files.labelled(guided)]
    report = verdicts.of_calibration(dataset, fitted, places + [after + i // 2 for i in range(2 * used)])
    tested = [
        msgspec.structs.replace(each, detail="an alert that was marked wrong")
        if each.block >= after
        else each
        for each in report.tested
    ]
    notes = ["This tests one occasion. On another day, or with the electrodes refitted, expect less."]
    if chosen:
        lacking = f" The host lacks the signal of {chosen - used} more." * (used < chosen)
        notes.append(f"It also learnt from {used} of the alerts that were marked wrong.{lacking}")
    report = msgspec.structs.replace(
        report,
        tested=tested,
        notes=[*report.notes, *notes],
        warnings=[*report.warnings, *dict.fromkeys(record.getMessage() for record in records)],
    )
    return report, with_vectors(fitted.calibration)


def note(host: HostFolder, guided: GuidedCalibration, **fields: Unpack[Progress]) -> None:
    """Unless a block has been played since the guided calibration was loaded."""
    host.store.guided.update(guided.id, len(guided.attempts), **fields)


def finish(
    host: HostFolder, guided: GuidedCalibration, tell: Callable[[str], None] = lambda _: None
) -> Report:
    """`tell` gets each stage. The report and the calibration are kept with the guided calibration."""
    if left := len(guided.protocol.blocks) - len(guided.played):
        raise CogrigError(f"{left} of the blocks have not been played. Finish them first.")
    tell("fetching")
    fetch(host, guided.node, csv_files.labelled(guided))
    tell("training")
    report, calibration = _train_and_test(host, guided)
    flagged = [
        f"Block {i + 1}: {flag}" for i, each in guided.played.items() for flag in flags(host, guided, each)
    ]
    report = msgspec.structs.replace(report, warnings=[*report.warnings, *flagged])
    bundle = calibration.to_bytes() if calibration else None
    note(host, guided, report=msgspec.json.encode(report).decode(), bundle=bundle, failure=None)
    return report
