"""The routes that take a calibration or a recording, and that train on a wearer's recordings."""

from __future__ import annotations

import base64
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cogrig.calibration.bundle import MAX_BYTES, Calibration, parse_calibration
from cogrig.core.errors import CogrigError
from cogrig_host.calibrating.guided_calibrations import Unacceptable
from cogrig_host.console.job_tasks import ReadRecording, Train
from cogrig_host.console.routing import Call, TooLarge, checked_name
from cogrig_host.console.wearers import find_wearer
from cogrig_host.fleet import commands, wearers
from cogrig_host.store.disk import space

MAX_RECORDING = 2**31
_ROOM_NEEDED = 4
"""Times its size: the file, its signal as float32, and its readings."""


def push_calibration(call: Call) -> object:
    calibration = parse_calibration(b"".join(call.parts), "That file")
    return {"command": commands.push(call.host, call.rig().node, calibration)}


def _keep(call: Call, wearer: str, calibration: Calibration) -> object:
    """With `push` in the query, the rigs that the wearer wears get it at once."""
    wearers.add_calibration(call.host, wearer, calibration)
    nodes = find_wearer(call, wearer).nodes if "push" in call.query else []
    return {"commands": {node: commands.push(call.host, node, calibration) for node in nodes}}


def add_calibration(call: Call) -> object:
    calibration = parse_calibration(b"".join(call.parts), "That file")
    return _keep(call, checked_name(call.query.get("wearer", "")), calibration)


def keep_trained(call: Call) -> object:
    job = call.services.jobs.find(call.path["job"])
    if not (bundle := (job.outcome or {}).get("bundle")):
        raise CogrigError("That work has given no calibration. Train first.")
    kept = _keep(call, job.wearer, parse_calibration(base64.b64decode(bundle)))
    call.services.jobs.remove(job)
    return kept


@contextmanager
def _scratch(call: Call) -> Iterator[Path]:
    """Once a job has started, the folder is the job's to delete."""
    call.services.jobs.check_room()
    folder = call.services.jobs.scratch()
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder)
        raise


def _split(parts: Iterator[bytes], files: Sequence[tuple[str, int]], folder: Path) -> None:
    """The body is the files end to end."""
    mismatch, part = Unacceptable("The upload is not of the size that it stated. Try again."), b""
    for name, left in files:
        with (folder / name).open("xb") as file:
            while left:
                while not part:
                    if (following := next(parts, None)) is None:
                        raise mismatch
                    part = following
                written = file.write(part[:left])
                part, left = part[written:], left - written
    if part or any(parts):
        raise mismatch


def add_recording(call: Call) -> object:
    task = call.sent(ReadRecording, "about")
    names, size = [name for name, _ in task.files], sum(size for _, size in task.files)
    if len(set(names)) < len(names) or not all(
        re.fullmatch(r"[^/\\]*[^/\\.]", name) and name.isprintable() and len(name.encode()) < 256
        for name in names
    ):
        raise Unacceptable("Each file needs a plain name of its own. Rename them, and try again.")
    if size > MAX_RECORDING:
        raise TooLarge(MAX_RECORDING)
    if (room := space(call.host.folder))._replace(free=room.free - _ROOM_NEEDED * size).is_full:
        raise CogrigError("The host's disk has too little room for that. Free some, and try again.")
    wearer = checked_name(task.wearer)
    with _scratch(call) as scratch:
        (scratch / "files").mkdir()
        _split(call.parts, task.files, scratch / "files")
        return call.services.jobs.start(wearer, f"Reading {', '.join(names)}", task, scratch)


def train(call: Call) -> object:
    task = call.sent(Train)
    title = f"Training {task.method} on {len(task.stretches)} stretches"
    with _scratch(call) as scratch:
        return call.services.jobs.start(checked_name(task.wearer), title, task, scratch)


def jobs(call: Call) -> object:
    return [
        {"id": job.id, "title": job.title, "running": job.outcome is None}
        | {name: value for name, value in (job.outcome or {}).items() if name != "bundle"}
        for job in call.services.jobs.of(call.query.get("wearer", ""))
    ]


def dismiss(call: Call) -> None:
    call.services.jobs.remove(call.services.jobs.find(call.path["job"]))


ROUTES = (
    ("POST", "rigs/{node}/calibration", push_calibration, MAX_BYTES),
    ("POST", "wearer/calibration", add_calibration, MAX_BYTES),
    ("POST", "recordings", add_recording, MAX_RECORDING),
    ("POST", "trainings", train),
    ("GET", "jobs", jobs),
    ("POST", "jobs/{job}/keep", keep_trained),
    ("DELETE", "jobs/{job}", dismiss),
)
