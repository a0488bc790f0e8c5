"""The download of a guided calibration: a zip file that can be unpacked and trained on anywhere.

- `manifest.csv` is for `train` and `evaluate`. It names the wearer, and the recordings in `signal/`.
  `signal/MISSING.txt` lists any that the host lacks.
- `attempts.csv` has a row for each played block, repeats included, with the wearer's ratings.
- `responses.csv` has each stimulus and press, with the reaction time.
- `tracking.csv` has the cursor's path.
- `report.json` (version 1) and `calibration.cogcal` are there once it has been trained.

Times are on the run's sample clock. They are when the page drew a slide or got a press, so the delays of the
screen, the keyboard and a sensor's radio are not in them.
"""

from __future__ import annotations

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec

from cogrig_host.calibrating import csv_files
from cogrig_host.calibrating.guided_calibrations import GuidedCalibration
from cogrig_host.calibrating.raw_signal import still_recorded
from cogrig_host.store.folder import HostFolder

_NOT_YET = (
    "The host does not have the signal of these runs. Train the calibration first, which fetches it, and "
    "download again. If it was trained, the signal has since been deleted.\n"
)


def write_archive(host: HostFolder, guided: GuidedCalibration, file: IO[bytes]) -> None:
    """The manifest names the recordings beside it, each of which is a whole run."""
    guided = replace(guided, wrong_alerts=still_recorded(host, guided.wrong_alerts))
    recordings: dict[str, Path] = {}

    def place(node: str, run: str) -> str:
        path = host.raw_file(node, run)
        recordings[name := f"signal/{path.name}"] = path
        return name

    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("manifest.csv", csv_files.manifest(guided, place))
        for name, text in csv_files.behaviour(guided).items():
            archive.writestr(name, text)
        if guided.report:
            report = {"version": 1} | msgspec.to_builtins(guided.report)
            archive.writestr("report.json", msgspec.json.encode(report))
        if guided.bundle:
            archive.writestr("calibration.cogcal", guided.bundle)
        missing = [name for name, path in recordings.items() if not path.exists()]
        for name in recordings.keys() - missing:
            archive.write(recordings[name], name)
        if missing:
            archive.writestr("signal/MISSING.txt", _NOT_YET + "".join(f"{name}\n" for name in missing))
