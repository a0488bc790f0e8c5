"""Does one of `job_tasks` in a process of its own. Its arguments are the data folder and a scratch folder."""

from __future__ import annotations

import csv
import logging
import os
import sys
from contextlib import closing
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path

import msgspec

from cogrig.api.arguments import read_options
from cogrig.core.errors import CogrigError
from cogrig.recordings import open_recording
from cogrig_host.console.job_tasks import ReadRecording, RunName, Train
from cogrig_host.fleet.uploaded_recordings import UPLOADS, add_recording, open_files
from cogrig_host.store.folder import HostFolder


def _raw_file(host: HostFolder, wearer: str, name: RunName) -> Path:
    run = host.store.runs.find(name.node, name.run)
    if not (run and run.wearer == wearer and run.raw_bytes):
        raise CogrigError(f"The host has no signal of this wearer in the run {name.run[:8]}. Choose another.")
    return host.raw_file(run.node, run.run)


def _read(host: HostFolder, task: ReadRecording, scratch: Path) -> dict[str, object]:
    # From here, messages name the files as the operator knows them.
    os.chdir(scratch / "files")
    options = read_options(task.rate, task.channels, task.unit, task.device)
    recordings = open_files([Path(name) for name, _ in task.files], options)
    rest = [open_recording(_raw_file(host, task.wearer, task.baseline))] if task.baseline else []
    return {"node": UPLOADS, "run": add_recording(host, task.wearer, recordings, scratch, rest)}


def _train(host: HostFolder, task: Train, scratch: Path) -> dict[str, object]:
    from cogrig.calibration.vectors import with_vectors
    from cogrig_host.calibrating.verdicts import of_calibration
    from cogrig_host.training.manifest import read_manifest
    from cogrig_host.training.train import train

    os.chdir(scratch)
    with (path := Path("The table")).open("w", encoding="utf-8", newline="") as file:
        rows = [
            (_raw_file(host, task.wearer, each), each.label, each.start, each.end) for each in task.stretches
        ]
        csv.writer(file).writerows([("file", "label", "start", "end"), *rows])
    dataset = read_manifest(path)
    dataset = replace(dataset, segments=tuple(replace(each, wearer=task.wearer) for each in dataset.segments))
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
