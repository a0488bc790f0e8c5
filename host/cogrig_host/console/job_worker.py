"""Does one of `job_tasks` in a process of its own. Its arguments are the data folder and a scratch folder."""

from __future__ import annotations

import csv
import logging
import os
import re
import sys
from contextlib import closing
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path

import msgspec

from cogrig.api.arguments import read_options
from cogrig.calibration.vectors import with_vectors
from cogrig.core.errors import CogrigError
from cogrig.recordings import open_recording
from cogrig_host.console.job_tasks import ReadRecording, RunName, Train
from cogrig_host.fleet.days import date_of
from cogrig_host.fleet.uploaded_recordings import UPLOADS, add_recording, open_files
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.runs import Run
from cogrig_host.training.manifest import Dataset, read_manifest


def _run(host: HostFolder, wearer: str, name: RunName) -> Run:
    run = host.store.runs.find(name.node, name.run)
    if not (run and run.wearer == wearer and run.raw_bytes):
        raise CogrigError(f"The host has no signal of this wearer in the run {name.run[:8]}. Choose another.")
    return run


def _read(host: HostFolder, task: ReadRecording, scratch: Path) -> dict[str, object]:
    # From here, messages name the files as the operator knows them.
    os.chdir(scratch / "files")
    options = read_options(task.rate, task.channels, task.unit, task.device)
    recordings = open_files([Path(name) for name, _ in task.files], options)
    runs = [_run(host, task.wearer, task.baseline)] if task.baseline else []
    rest = [open_recording(host.raw_file(run.node, run.run)) for run in runs]
    return {"node": UPLOADS, "run": add_recording(host, task.wearer, recordings, scratch, rest)}


def _dataset(host: HostFolder, task: Train, manifest: Path) -> Dataset:
    with manifest.open("w", encoding="utf-8", newline="") as file:
        (table := csv.writer(file)).writerow(("file", "day", "label", "start", "end"))
        for each in task.stretches:
            day = date_of(_run(host, task.wearer, each).started or 0.0)
            table.writerow((host.raw_file(each.node, each.run), day, each.label, each.start, each.end))
    try:
        dataset = read_manifest(manifest)
    except CogrigError as error:
        # The operator has seen a form, and none of these files.
        text = re.sub(
            rf"{re.escape(str(manifest))}(?: line (\d+))?",
            lambda match: f"Stretch {int(match[1]) - 1}" if match[1] else "The list",
            str(error),
        )
        raise CogrigError(re.sub(r"\S+\.cograw", "its recording", text)) from None
    return replace(dataset, segments=tuple(replace(each, wearer=task.wearer) for each in dataset.segments))


def _train(host: HostFolder, task: Train, scratch: Path) -> dict[str, object]:
    # Reading a recording should not wait for scikit-learn to load.
    from cogrig_host.calibrating.verdicts import of_calibration
    from cogrig_host.training.train import train

    dataset = _dataset(host, task, scratch / "manifest.csv")
    fitted = train(dataset, task.method, 1)
    if not fitted.calibration.models:
        raise CogrigError("Nothing in the signal follows the load. Check the labels and the electrodes.")
    report = of_calibration(dataset, fitted, range(len(dataset.segments)))
    return {"report": report, "bundle": with_vectors(fitted.calibration).to_bytes()}


def main(folder: Path, scratch: Path) -> None:
    logging.getLogger().addHandler(logged := BufferingHandler(10_000))
    outcome: dict[str, object]
    try:
        task = msgspec.json.decode((scratch / "task.json").read_bytes(), type=ReadRecording | Train)
        with closing(HostFolder(folder, create=False)) as host:
            outcome = _train(host, task, scratch) if isinstance(task, Train) else _read(host, task, scratch)
        outcome["warnings"] = list(dict.fromkeys(record.getMessage() for record in logged.buffer))
    except (CogrigError, OSError) as error:
        outcome = {"failure": str(error)}
    except Exception as error:  # noqa: BLE001 (nobody reads this process's traceback)
        outcome = {"failure": f"It ended with {error!r}. Please report this."}
    (scratch / "outcome.json").write_bytes(msgspec.json.encode(outcome))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
