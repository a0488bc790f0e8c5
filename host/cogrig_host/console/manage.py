"""The routes that enroll and retire rigs, and export and forget data, as the commands of those names do."""

from __future__ import annotations

import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from msgspec import Struct
from starlette.responses import Response

from cogrig.core.errors import CogrigError
from cogrig_host.broker.access import last_access
from cogrig_host.broker.limits import embedded_limits
from cogrig_host.calibrating.guided_calibrations import Unacceptable
from cogrig_host.console.routing import Call, checked_name, zip_download
from cogrig_host.fleet import commands, overview
from cogrig_host.fleet.enroll import await_broker, enroll_node, find_account, is_local
from cogrig_host.fleet.forget import forget, held
from cogrig_host.fleet.retire import clear_retained_statuses, retire
from cogrig_host.fleet.uploaded_recordings import UPLOADS


class Enrolment(Struct, forbid_unknown_fields=True):
    name: str
    wearer: str | None = None
    broker: str | None = None
    again: bool = False
    """Whether the rig may be enrolled already."""


class Forgetting(Struct, forbid_unknown_fields=True):
    confirmation: str
    """The name of the wearer, or else of the rig, as the operator typed it."""
    wearer: str | None = None
    node: str | None = None


def enroll(call: Call) -> object:
    host, given = call.host, call.sent(Enrolment)
    if given.name == UPLOADS:
        raise CogrigError(f"The host keeps uploaded recordings under the name {UPLOADS}. Choose another.")
    if find_account(host, given.name) and not given.again:
        raise CogrigError(
            f"{given.name} is enrolled already. Choose another name, or download its file from its page."
        )
    wearer = checked_name(given.wearer) if given.wearer else host.store.notes.of(given.name).enrolled_wearer
    text, broker = enroll_node(host, given.name, given.broker or None, None, wearer)
    await_broker(host, find_account(host, given.name), admitted=True)
    local = "Only this machine reaches the broker. For a Pi, first run `cogrig-host serve --listen 0.0.0.0`."
    warnings = [is_local(broker) and not given.broker and local, embedded_limits(host)]
    return {"text": text, "broker": str(broker), "warnings": [each for each in warnings if each]}


def retired(call: Call) -> object:
    notes = call.host.store.notes.all()
    return [name for name, each in notes.items() if each.retired and name != UPLOADS]


def retire_rig(call: Call) -> object:
    host, node = call.host, call.rig().node
    had_to_forget = "queued" in host.store.commands.forget_states(node)
    warnings = [
        had_to_forget and "It had an order to forget. Run `cogrig forget` on it, or wipe its card.",
        last_access(host).url and "Remove its account from your broker too.",
    ]
    return {"cancelled": retire(host, node), "warnings": [each for each in warnings if each]}


def command_state(call: Call) -> object:
    return commands.result(call.host, min(call.path["command"], 2**62))._asdict()


def _exported(call: Call, runs: Sequence[overview.RunView], name: str) -> Response:
    from cogrig_host.export import export_run

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for run in runs:
                with tempfile.TemporaryDirectory(prefix="cogrig-export-") as folder:
                    for path in export_run(call.host, run, Path(folder), call.query.get("format", "bdf")):
                        archive.write(path, path.name)

    return zip_download(name, write)


def export_one(call: Call) -> Response:
    from cogrig_host.export import chosen_runs

    run = chosen_runs(call.host, call.rig().node, None, call.query.get("run") or "last")[0]
    return _exported(call, [run], f"{run.node}_{run.run[:8]}")


def _whose(call: Call, wearer: str | None, node: str | None) -> tuple[str | None, str | None]:
    if not (wearer or node):
        raise Unacceptable("Say whose data is meant: give a wearer, a node, or both.")
    return wearer or None, call.host.node(node) if node else None


def export_all(call: Call) -> Response:
    from cogrig_host.export import chosen_runs

    wearer, node = _whose(call, call.query.get("wearer"), call.query.get("node"))
    return _exported(call, chosen_runs(call.host, node, wearer, None), f"{wearer or node}_runs")


def preview_forgetting(call: Call) -> object:
    found = held(call.host, *_whose(call, call.query.get("wearer"), call.query.get("node")))
    return found._asdict() | {name: list(map(str, getattr(found, name))) for name in ("copies", "damaged")}


def forget_data(call: Call) -> object:
    given = call.sent(Forgetting)
    wearer, node = _whose(call, given.wearer, given.node)
    if given.confirmation != (wearer or node):
        raise Unacceptable("Nothing was deleted, because the name does not match. Type it as it is shown.")
    held(call.host, wearer, node)
    if wearer:
        call.services.jobs.drop(wearer)
    done = forget(call.host, wearer, node)
    clear_retained_statuses(call.host, done.statuses)
    return done._asdict()


ROUTES = (
    ("POST", "rigs", enroll),
    ("GET", "retired-rigs", retired),
    ("POST", "rigs/{node}/retire", retire_rig),
    ("GET", "commands/{command:int}", command_state),
    ("GET", "rigs/{node}/export", export_one),
    ("GET", "export", export_all),
    ("GET", "forget", preview_forgetting),
    ("POST", "forget", forget_data),
)
