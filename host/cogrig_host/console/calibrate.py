"""The routes of the Calibrate pages."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from starlette.responses import Response

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_bytes
from cogrig.sync.protocol import RunId, Seconds
from cogrig_host.calibrating import guided_calibrations, spoken_blocks, wrong_alerts
from cogrig_host.calibrating.archive import write_archive
from cogrig_host.calibrating.flags import flags
from cogrig_host.calibrating.guided_calibrations import GuidedCalibration
from cogrig_host.calibrating.protocols import library
from cogrig_host.calibrating.protocols.format import MAX_BYTES, Addition, read_protocol
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.calibrating.requirements import lack, too_short
from cogrig_host.console.routing import Call, attachment, zip_download
from cogrig_host.fleet import commands, overview


class Choice(Struct, forbid_unknown_fields=True):
    node: Annotated[str, Meta(max_length=64)]
    protocol: str
    colour_safe: bool = False
    mains: Literal[50, 60] | None = None
    """In place of the protocol's."""
    with_wrong_alerts: bool = False


class Start(Struct, forbid_unknown_fields=True):
    run: RunId
    t: Seconds


class Prompt(Struct, forbid_unknown_fields=True):
    text: str
    wearer: str | None = None
    """Nobody else hears it, should the rig be handed over in mid-block."""


class Insistence(Struct, forbid_unknown_fields=True):
    despite_verdict: bool = False


def _guided(call: Call) -> GuidedCalibration:
    return guided_calibrations.load(call.host, call.path["sitting"])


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
        "too_short": too_short(protocol),
        "mains": protocol.mains,
        "coloured": any(isinstance(block, Addition) for block in protocol.blocks),
    }


def protocols(call: Call) -> object:
    rig = call.rig()
    return [_offer(*each, rig) for each in library.protocol_files(call.host.folder).items()]


def protocol_text(call: Call) -> Response:
    path = library.protocol_file(call.host.folder, call.path["name"])
    return Response(read_bytes(path, MAX_BYTES), 200, attachment(f"my-{path.name}"), "text/plain")


def add_protocol(call: Call) -> None:
    library.add_protocol(call.host.folder, call.path["name"], call.body)


def begin(call: Call) -> object:
    choice = call.sent(Choice)
    path = library.protocol_file(call.host.folder, choice.protocol)
    protocol = read_protocol(path, path.name)
    protocol = msgspec.structs.replace(protocol, mains=choice.mains or protocol.mains)
    return guided_calibrations.begin(
        call.host, choice.node, protocol, choice.colour_safe, choice.with_wrong_alerts
    )


def _block(call: Call, guided: GuidedCalibration, index: int) -> dict[str, object]:
    block, attempt = guided.block(index), guided.played.get(index)
    return {
        "title": (attempt.script if attempt else script_of(block, 0)).title,
        "label": block.label,
        "seconds": block.seconds,
        "self_report": block.self_report,
        "done": attempt is not None,
        "summary": attempt.score.summary if attempt else [],
        "ratings": attempt.performance.ratings if attempt else {},
        "flags": flags(call.host, guided, attempt) if attempt else [],
    }


def progress(call: Call) -> object:
    # Asked first, or a training that ends in between would seem to have left nothing.
    is_training = call.services.trainer.is_training(call.path["sitting"])
    guided = _guided(call)
    (view,), report = overview.nodes(call.host, guided.node), guided.report
    was_cut_off = guided.stage and not (is_training or report)
    return {
        "id": guided.id,
        "online": view.state == "online",
        "node": guided.node,
        "wearer": guided.wearer,
        "title": guided.protocol.title,
        "method": guided.protocol.method,
        "too_short": too_short(guided.protocol),
        "wrong_alerts": len(guided.wrong_alerts),
        "spoken": guided.protocol.is_spoken,
        "countdown_s": guided.protocol.countdown_s,
        "colour_safe": guided.colour_safe,
        "blocks": [_block(call, guided, index) for index in range(len(guided.protocol.blocks))],
        "training": guided.stage if is_training and not report else None,
        "failure": guided.failure or ("It was interrupted. Try again." if was_cut_off else None),
        "report": report,
        "doubtful": report and report.is_doubtful,
        "push": guided.push and commands.result(call.host, guided.push)._asdict(),
        "waiting": bool(guided.push and {"push", "rollback"} & set(view.queued)),
        "running": bool(report and report.calibration in view.calibrations.values()),
    }


def script(call: Call) -> object:
    guided, seed = _guided(call), spoken_blocks.new_seed()
    guided_calibrations.playable(call.host, guided)
    return {
        "seed": seed,
        "script": script_of(
            guided.block(call.path["block"]), seed, guided.colour_safe, guided.protocol.countdown_s
        ),
    }


def mark_start(call: Call) -> None:
    start = call.sent(Start)
    guided_calibrations.mark_start(call.host, _guided(call), call.path["block"], start.run, start.t)


def prompt(call: Call) -> object:
    sent = call.sent(Prompt)
    return spoken_blocks.prompt(call.host, call.rig().node, sent.text, sent.wearer)


def save(call: Call) -> None:
    guided_calibrations.save(call.host, _guided(call), call.path["block"], call.sent(Performance))


def train(call: Call) -> None:
    if not (guided := _guided(call)).report:
        call.services.trainer.start(call.host, guided.id)


def push(call: Call) -> None:
    guided_calibrations.push(call.host, _guided(call), call.sent(Insistence).despite_verdict)


def discard(call: Call) -> None:
    guided_calibrations.discard(call.host, _guided(call))


def files(call: Call) -> Response:
    guided = _guided(call)
    return zip_download(f"{guided.node}_sitting_{guided.id}", partial(write_archive, call.host, guided))


_GUIDED = "sittings/{sitting:int}"
ROUTES = (
    ("GET", "rigs/{node}/protocols", protocols),
    ("GET", "rigs/{node}/wrong-alerts", lambda call: wrong_alerts.offered(call.host, call.rig())),
    ("GET", "protocols/{name}", protocol_text),
    ("PUT", "protocols/{name}", add_protocol),
    ("POST", "rigs/{node}/prompts", prompt),
    ("POST", "sittings", begin),
    ("GET", _GUIDED, progress),
    ("DELETE", _GUIDED, discard),
    ("GET", _GUIDED + "/blocks/{block:int}", script),
    ("PUT", _GUIDED + "/blocks/{block:int}", save),
    ("POST", _GUIDED + "/blocks/{block:int}/start", mark_start),
    ("POST", _GUIDED + "/training", train),
    ("POST", _GUIDED + "/push", push),
    ("GET", _GUIDED + "/files", files),
)
