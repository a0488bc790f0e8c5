"""The routes of the Watch pages."""

from __future__ import annotations

from typing import Annotated, Any

from msgspec import Meta, Struct, to_builtins

from cogrig.core.montage import position
from cogrig.sync.protocol import Rollback
from cogrig_host.calibrating import guided_calibrations
from cogrig_host.console import plots
from cogrig_host.console.routing import Call
from cogrig_host.fleet import commands, overview, readings, wearer_messages
from cogrig_host.fleet.days import ESTIMATES
from cogrig_host.fleet.uploaded_recordings import UPLOADS
from cogrig_host.store.folder import HostFolder


class Message(Struct, forbid_unknown_fields=True):
    text: str
    priority: Annotated[str, Meta(max_length=20)] = "normal"


class Method(Struct, forbid_unknown_fields=True):
    method: Annotated[str, Meta(max_length=40)]


def _fresh(host: HostFolder, run: int | None, kind: str) -> dict[str, Any]:
    found = readings.latest(host, run, kind) if run else None
    return found.fields if found and found.is_fresh() else {}


def _headline(host: HostFolder, view: overview.NodeView, run: int) -> dict[str, Any] | None:
    for kind in ESTIMATES:
        if found := readings.latest(host, run, kind):
            state, score = found.fields.get("state"), readings.number(found.fields.get("score"))
            failed = found.fields.get("validated") is False
            fresh = found.is_fresh(pace := view.pace(kind))
            known = fresh and not failed and state is not None and score is not None
            return {
                "state": state if known else None,
                "score": score if known else None,
                "reason": "calibration_failed_its_test" if failed else found.fields.get("reason"),
                "age_s": found.age_s,
                "fresh": fresh,
                "pace": pace,
            }
    return None


def _glance(host: HostFolder, view: overview.NodeView, run: int | None) -> dict[str, Any]:
    channels = readings.conditions(_fresh(host, run, "quality"))
    quality = [{"channel": name, "fault": fault, "place": position(name)} for name, fault in channels.items()]
    return vars(view) | {"reading": _headline(host, view, run) if run else None, "quality": quality or None}


def _live_run(host: HostFolder, view: overview.NodeView) -> int | None:
    return readings.run_key(host, view.node, view.run) if view.state == "online" else None


def rigs(call: Call) -> object:
    views = overview.nodes(call.host)
    # The timing is most of a status, and no tile shows it.
    return [_glance(call.host, view, _live_run(call.host, view)) | {"timing": None} for view in views]


def _summary(guided: guided_calibrations.GuidedCalibration) -> dict[str, object]:
    state = f"{len(guided.played)} of {len(guided.protocol.blocks)} blocks"
    if guided.report:
        state = f"{guided.report.verdict}{', pushed' if guided.push else ''}"
    return {
        "id": guided.id,
        "title": guided.protocol.title,
        "created": guided.created,
        "state": state,
        "unfinished": bool(guided.played) and not guided.report,
    }


def rig(call: Call) -> object:
    host, view = call.host, call.rig()
    run = _live_run(host, view)
    baseline = readings.latest(host, run, "baseline") if run else None
    taken = baseline and baseline.fields | {"progress": readings.number(baseline.fields.get("progress"))}
    more = {"baseline": taken, "context": _fresh(host, run, "context").get("state")}
    own = [each for each in guided_calibrations.of_node(host, view.node) if each.wearer == view.wearer]
    return {"rig": _glance(host, view, run) | more, "sittings": [_summary(each) for each in own]}


def history(call: Call) -> object:
    view, wanted, seconds = call.rig(), call.query.get("run"), call.number("seconds")
    runs = call.host.store.runs.recent(view.node, view.run, 50)
    chosen = call.host.store.runs.find(view.node, wanted) if wanted else next(iter(runs), None)
    listed = [
        {"run": each.run, "started": int(each.started or 0) // 60 * 60, "wearer": each.wearer}
        for each in runs
    ]
    if chosen is None:
        return plots.NO_HISTORY | {"run": None, "runs": listed}
    live = view if view.state == "online" and chosen.run == view.run else None
    start = call.number("start") if "start" in call.query else None
    return plots.history(call.host, chosen, seconds, start, live) | {
        "run": chosen.run,
        "runs": listed,
        # The host learns a run's wearer only when the rig first offers the run.
        "wearer": chosen.wearer or (view.wearer if chosen.run == view.run else None),
        "started": chosen.started,
        "uploaded": view.node == UPLOADS,
    }


def clock(call: Call) -> object:
    view = guided_calibrations.online(call.host, call.path["node"])
    t, speed = call.services.query_client.clock(view.node, view.run or "")
    return {"run": view.run, "t": t, "speed": speed}


def traces(call: Call) -> object:
    view = guided_calibrations.online(call.host, call.path["node"])
    waves = call.services.query_client.traces(view.node, view.run or "", call.number("after"))
    return to_builtins(waves) | {"run": view.run}


def say(call: Call) -> object:
    message = call.sent(Message)
    command, name = wearer_messages.say(call.host, call.rig().node, message.text, message.priority)
    return {"command": command, "id": name}


def message_state(call: Call) -> object:
    if told := wearer_messages.receipts(call.host, call.rig().node, call.path["name"]):
        state, reason = told[-1].get("state"), told[-1].get("reason")
        return {"state": state, "reason": reason}
    result = commands.result(call.host, min(call.path["command"], 2**62))
    return {"state": "sent" if result.state == "done" else result.state, "reason": result.reason}


def roll_back(call: Call) -> object:
    return commands.give(call.host, call.rig().node, Rollback(call.sent(Method).method))


ROUTES = (
    ("GET", "rigs", rigs),
    ("GET", "rigs/{node}", rig),
    ("GET", "rigs/{node}/history", history),
    ("GET", "rigs/{node}/clock", clock),
    ("GET", "rigs/{node}/traces", traces),
    ("POST", "rigs/{node}/messages", say),
    ("GET", "rigs/{node}/messages/{command:int}/{name}", message_state),
    ("POST", "rigs/{node}/rollback", roll_back),
)
