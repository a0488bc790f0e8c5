"""The routes of the wearers' pages. A name may hold anything, so it is never part of a path."""

from __future__ import annotations

from dataclasses import asdict

from msgspec import Struct
from starlette.responses import HTMLResponse, Response

from cogrig_host.console.routing import Call, NoWearer, attachment, checked_name
from cogrig_host.fleet import alerts, days, wearers
from cogrig_host.fleet.uploaded_recordings import UPLOADS
from cogrig_host.reports.day import day_page

# The page has its styles inline, so that it is one file. It has no script, and the console frames it.
_DAY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'self'"


class Assignment(Struct, forbid_unknown_fields=True):
    wearer: str | None


class Sensitivity(Struct, forbid_unknown_fields=True):
    wearer: str
    level: str | None


def find_wearer(call: Call, name: str) -> wearers.WearerView:
    if not (found := [each for each in wearers.wearers(call.host) if each.name == name]):
        raise NoWearer(f"There is no wearer {name[:100]!r}. They may have been forgotten.")
    return found[0]


def listed(call: Call) -> object:
    false = alerts.false_alerts(call.host)
    return [asdict(each) | {"false_alerts": false.get(each.name)} for each in wearers.wearers(call.host)]


def one(call: Call) -> object:
    view = find_wearer(call, call.query.get("wearer", ""))
    return asdict(view) | {"false_alerts": alerts.false_alerts(call.host, view.name).get(view.name)}


def runs(call: Call) -> object:
    own = days.runs_of(call.host, call.query.get("wearer", ""))
    shown = ("node", "run", "started", "length", "raw_bytes", "input")
    return {
        "runs": [
            {name: getattr(run, name) for name in shown} | {"uploaded": run.node == UPLOADS}
            for run in reversed(own)
        ],
        "days": days.dates(own),
    }


def day(call: Call) -> Response:
    page = day_page(call.host, call.query.get("wearer"), call.query.get("date"))
    headers = attachment(page.file_name) if "download" in call.query else {}
    return HTMLResponse(
        page.html.encode(errors="replace"), 200, headers | {"content-security-policy": _DAY_POLICY}
    )


def assign(call: Call) -> object:
    name = call.sent(Assignment).wearer
    return {"command": wearers.assign(call.host, call.rig().node, name and checked_name(name))}


def take_baseline(call: Call) -> object:
    return {"command": wearers.take_baseline(call.host, call.rig().node)}


def set_sensitivity(call: Call) -> object:
    given = call.sent(Sensitivity)
    return {"commands": wearers.set_sensitivity(call.host, checked_name(given.wearer), given.level)}


ROUTES = (
    ("GET", "wearers", listed),
    ("GET", "wearer", one),
    ("GET", "wearer/runs", runs),
    ("GET", "wearer/day", day),
    ("POST", "wearer/sensitivity", set_sensitivity),
    ("POST", "rigs/{node}/wearer", assign),
    ("POST", "rigs/{node}/baseline", take_baseline),
)
