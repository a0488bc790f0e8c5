"""The commands that show, export and move what the host has collected."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.cli.terminal import Json, printable
from cogrig_host.cli.options import DataDir, NodeId, WearerName, open_home

if TYPE_CHECKING:
    from cogrig_host.fleet.overview import NodeView, RunView

log = logging.getLogger("cogrig")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) if cell not in (None, "") else "-" for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _span(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def _node_row(view: NodeView) -> list[object]:
    since = (
        f", heard {_span(view.heard_s)} ago" if view.heard_s is not None and view.state != "online" else ""
    )
    sensors = [f"{each.get('name')} {each.get('state')}" for each in view.sensors]
    raw = f", {view.storage['raw'] / 1e6:.1f} MB" if view.storage else ""
    last = view.last_command
    refused = f"{last['kind']} refused ({last['reason']})" if last and last["reason"] else None
    return [
        view.node,
        view.state.replace("_", " ") + since,
        f"{view.wearer or 'nobody'}, next {view.handover['wearer'] or 'nobody'}"
        if view.handover
        else view.wearer,
        ", ".join(sensors or dict.fromkeys(each["kind"] for each in view.streams)),
        None if view.unconfirmed is None else f"{view.unconfirmed} messages{raw}",
        ", ".join(map(" ".join, view.calibrations.items())) or (view.run and "shipped"),
        ", ".join(each["kind"] for each in view.alerts),
        f"{', '.join(view.queued)} queued" if view.queued else refused,
    ]


def nodes(
    data_dir: DataDir = None,
    as_json: Json = False,
    retired: Annotated[bool, typer.Option("--all", help="Also show retired rigs.")] = False,
) -> None:
    """List the rigs, with their state, sensors, backlog and calibration.

    Examples:
        cogrig-host nodes
    """
    with open_home(data_dir) as host:
        from cogrig.core.readings import to_json
        from cogrig_host.fleet.overview import nodes

        views = nodes(host, retired=retired)
        if not host.is_served():
            log.warning("`cogrig-host serve` is not running, so this is what it last heard.")
    if as_json:
        print(to_json({"nodes": views}).decode())
    elif views:
        heading = ["NODE", "STATE", "WEARER", "SENSORS", "BACKLOG", "CALIBRATION", "ALERTS", "COMMANDS"]
        print_table([heading, *map(_node_row, views)])
        for view in views:
            if view.conflict:
                print(printable(view.conflict))
            if view.lost_messages:
                print(
                    f"{view.node} has lost {view.lost_messages} messages to a damaged outbox. Check its card."
                )
    else:
        print("No node is known yet. Add one with `cogrig-host enroll NAME`.")


def _raw_cell(run: RunView) -> str:
    pruned = f"({run.pruned_raw_bytes / 1e6:.1f} MB pruned)" if run.pruned_raw_bytes else ""
    return f"{run.raw or ''} {pruned}".strip()


def runs(
    node: NodeId = None, wearer: WearerName = None, data_dir: DataDir = None, as_json: Json = False
) -> None:
    """List the runs that the host has collected.

    It shows how complete each run is, and names its file of raw signal.

    Examples:
        cogrig-host runs --wearer ann
    """
    with open_home(data_dir) as host:
        from cogrig.core.readings import to_json
        from cogrig.sync.runs import iso_time
        from cogrig_host.fleet.overview import runs

        views = runs(host, node and host.node(node), wearer)
    if as_json:
        listed = [asdict(v) | {"started": iso_time(v.started), "raw": v.raw and str(v.raw)} for v in views]
        print(to_json({"runs": [{k: v for k, v in each.items() if k != "key"} for each in listed]}).decode())
        return
    rows = [
        [
            *(v.node, v.run[:8], v.wearer, f"{iso_time(v.started)[:19]}Z", v.clock, _span(v.length)),
            *(v.messages, v.missing, v.pruned, v.lost, _raw_cell(v)),
        ]
        for v in views
    ]
    heading = [
        "NODE",
        "RUN",
        "WEARER",
        "STARTED",
        "CLOCK",
        "LENGTH",
        "MESSAGES",
        "MISSING",
        "PRUNED",
        "LOST",
        "RAW",
    ]
    print_table([heading, *rows])


def export(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    node: NodeId = None,
    wearer: WearerName = None,
    run: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The run to export, as the first characters of its id, or `last`. Default: all runs.",
        ),
    ] = None,
    format: Annotated[
        str,
        typer.Option(
            metavar="bdf|edf|csv",
            help="The format of the raw signal. With csv, only the readings are written.",
        ),
    ] = "bdf",
    data_dir: DataDir = None,
) -> None:
    """Write each run's readings as CSV, and its raw signal as BDF+ or EDF+.

    Examples:
        cogrig-host export --wearer ann --run last -o exported
    """
    with open_home(data_dir) as host:
        from cogrig_host.export import chosen_runs, export_run

        for each in chosen_runs(host, node, wearer, run):
            for path in export_run(host, each, output, format.lower()):
                print(printable(str(path)), flush=True)
            if each.missing or each.pruned:
                lacks = f"{each.missing} messages that have not come and {each.pruned} that were pruned"
                log.warning("Run %s of %s lacks %s.", each.run[:8], each.node, lacks)
            if each.pruned_raw_bytes:
                log.warning("Run %s of %s lacks signal that was pruned.", each.run[:8], each.node)
            if each.lost:
                log.warning("Run %s of %s lost %d messages to damage.", each.run[:8], each.node, each.lost)


def move_database(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            envvar="COGRIG_DATABASE",
            help="The URL of an empty PostgreSQL database. COGRIG_DATABASE also sets it.",
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Move the host's data from SQLite to PostgreSQL.

    All commands then use that database.

    Examples:
        cogrig-host move-database postgresql://cogrig@localhost/cogrig
    """
    with open_home(data_dir) as host:
        from cogrig_host.store.move import move_to_postgresql

        moved = move_to_postgresql(host, url)
    rows = moved.rows | {"messages": moved.rows["message_rows"]}
    counts = ", ".join(f"{rows[table]} {table}" for table in ("nodes", "runs", "messages", "commands"))
    print(printable(f"Moved {counts} and all else to {moved.database}. The counts of all tables match."))
    print(
        printable(f"{moved.backup} is a backup, which `forget` does not reach. Delete it when you are sure.")
    )
