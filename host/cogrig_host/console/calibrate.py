"""The routes of the Calibrate pages."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from starlette.responses import Response

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes
from cogrig.sync.protocol import RunId, Seconds
from cogrig_host.calibrating import csv_files, sittings, spoken_blocks
from cogrig_host.calibrating.flags import flags
from cogrig_host.calibrating.protocols import library
from cogrig_host.calibrating.protocols.format import MAX_BYTES, Addition, read_protocol
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.calibrating.requirements import lack
from cogrig_host.calibrating.sittings import Sitting
from cogrig_host.console.routing import Call, attachment, zipped
from cogrig_host.fleet import commands, overview


class Choice(Struct, forbid_unknown_fields=True):
    node: Annotated[str, Meta(max_length=64)]
    protocol: str
    colour_safe: bool = False
    mains: Literal[50, 60] | None = None
    """In place of the protocol's."""


class Start(Struct, forbid_unknown_fields=True):
    run: RunId
    t: Seconds


class Prompt(Struct, forbid_unknown_fields=True):
    text: str


class Insistence(Struct, forbid_unknown_fields=True):
    despite_verdict: bool = False


def _sitting(call: Call) -> Sitting:
    return sittings.load(call.home, call.path["sitting"])


def _offer(name: str, path: Path, rig: overview.NodeView) -> dict[str, object]:
    try:
        protocol = read_protocol(path, path.name)
    except CogrigError as error:
        return {"error": str(error)}
    return {
        "name": name,
        "title": protocol.title,
        "about": protocol.about,
        "method": protocol.method,
        "seconds": protocol.seconds,
        "blocks": len(protocol.blocks),
        "lack": lack(rig, protocol) if rig.state == "online" else None,
        "mains": protocol.mains,
        "coloured": any(isinstance(block, Addition) for block in protocol.blocks),
    }


def protocols(call: Call) -> object:
    rig = call.rig()
    return [_offer(*each, rig) for each in library.protocol_files(call.home.folder).items()]


def protocol_text(call: Call) -> Response:
    path = library.protocol_file(call.home.folder, call.path["name"])
    return Response(read_bytes(path, MAX_BYTES), 200, attachment(f"my-{path.name}"), "text/plain")


def add_protocol(call: Call) -> None:
    library.add_protocol(call.home.folder, call.path["name"], call.body)


def begin(call: Call) -> object:
    choice = call.sent(Choice)
    path = library.protocol_file(call.home.folder, choice.protocol)
    protocol = read_protocol(path, path.name)
    protocol = msgspec.structs.replace(protocol, mains=choice.mains or protocol.mains)
    return sittings.begin(call.home, choice.node, protocol, choice.colour_safe)


def _block(call: Call, sitting: Sitting, index: int) -> dict[str, object]:
    block, attempt = sitting.block(index), sitting.played.get(index)
    return {
        "title": (attempt.script if attempt else script_of(block, 0)).title,
        "label": block.label,
        "seconds": block.seconds,
        "self_report": block.self_report,
        "done": attempt is not None,
        "summary": attempt.score.summary if attempt else [],
        "ratings": attempt.performance.ratings if attempt else {},
        "flags": flags(call.home, sitting, attempt) if attempt else [],
    }


def progress(call: Call) -> object:
    # Asked first, or a training that ends in between would seem to have left nothing.
    is_training = call.services.trainer.is_training(call.path["sitting"])
    sitting = _sitting(call)
    (view,), report = overview.nodes(call.home, sitting.node), sitting.report
    was_cut_off = sitting.stage and not (is_training or report)
    return {
        "id": sitting.id,
        "online": view.state == "online",
        "node": sitting.node,
        "wearer": sitting.wearer,
        "title": sitting.protocol.title,
        "method": sitting.protocol.method,
        "spoken": sitting.protocol.is_spoken,
        "countdown_s": sitting.protocol.countdown_s,
        "colour_safe": sitting.colour_safe,
        "blocks": [_block(call, sitting, index) for index in range(len(sitting.protocol.blocks))],
        "training": sitting.stage if is_training and not report else None,
        "failure": sitting.failure or ("It was interrupted. Try again." if was_cut_off else None),
        "report": report,
        "doubtful": report and report.is_doubtful,
        "push": sitting.push and commands.result(call.home, sitting.push)._asdict(),
        "waiting": bool(sitting.push and {"push", "rollback"} & set(view.queued)),
        "running": bool(report and report.calibration in view.calibrations.values()),
    }


def script(call: Call) -> object:
    sitting, seed = _sitting(call), spoken_blocks.new_seed()
    sittings.playable(call.home, sitting)
    return {
        "seed": seed,
        "script": script_of(
            sitting.block(call.path["block"]), seed, sitting.colour_safe, sitting.protocol.countdown_s
        ),
    }


def mark_start(call: Call) -> None:
    start = call.sent(Start)
    sittings.mark_start(call.home, _sitting(call), call.path["block"], start.run, start.t)


def prompt(call: Call) -> object:
    return spoken_blocks.prompt(call.home, call.rig().node, call.sent(Prompt).text)


def save(call: Call) -> None:
    sittings.save(call.home, _sitting(call), call.path["block"], call.sent(Performance))


def train(call: Call) -> None:
    if not (sitting := _sitting(call)).report:
        call.services.trainer.start(call.home, sitting.id)


def push(call: Call) -> None:
    sittings.push(call.home, _sitting(call), call.sent(Insistence).despite_verdict)


def discard(call: Call) -> None:
    sittings.discard(call.home, _sitting(call))


def files(call: Call) -> Response:
    sitting = _sitting(call)
    found: dict[str, str | bytes] = {
        "manifest.csv": csv_files.manifest(call.home, sitting),
        **csv_files.behaviour(sitting),
    }
    if sitting.report:
        found["report.json"] = msgspec.json.encode({"version": 1} | msgspec.to_builtins(sitting.report))
    if sitting.bundle:
        found["calibration.cogcal"] = sitting.bundle
    return zipped(f"{sitting.node}_sitting_{sitting.id}.zip", found)


_SITTING = "sittings/{sitting:int}"
ROUTES = (
    ("GET", "rigs/{node}/protocols", protocols),
    ("GET", "protocols/{name}", protocol_text),
    ("PUT", "protocols/{name}", add_protocol),
    ("POST", "rigs/{node}/prompts", prompt),
    ("POST", "sittings", begin),
    ("GET", _SITTING, progress),
    ("DELETE", _SITTING, discard),
    ("GET", _SITTING + "/blocks/{block:int}", script),
    ("PUT", _SITTING + "/blocks/{block:int}", save),
    ("POST", _SITTING + "/blocks/{block:int}/start", mark_start),
    ("POST", _SITTING + "/training", train),
    ("POST", _SITTING + "/push", push),
    ("GET", _SITTING + "/files", files),
)
