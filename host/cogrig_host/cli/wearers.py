"""The commands that hand a rig to a wearer, and list and set up wearers."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.cli.terminal import Calibration, Json, check_name, printable
from cogrig.core.errors import CogrigError, suggestion
from cogrig_host.cli.data import print_table
from cogrig_host.cli.node_commands import WAIT_S, report_answer
from cogrig_host.cli.options import DataDir, NodeId, Wait, open_home

if TYPE_CHECKING:
    from cogrig_host.fleet.wearers import WearerView


def assign(
    wearer: Annotated[
        str | None,
        typer.Argument(
            metavar="WEARER", callback=check_name, help="The name of the wearer. Letter case counts."
        ),
    ] = None,
    node: NodeId = None,
    nobody: Annotated[
        bool, typer.Option("--nobody", help="Take the rig back, so that it has no wearer.")
    ] = False,
    calibration: Calibration = None,
    wait: Wait = 2 * WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Hand a rig to a wearer.

    The rig starts a new run with their calibration and sensitivity, and takes a new baseline. The host keeps
    a file from --calibration for that wearer.

    Examples:
        cogrig-host assign ann --node rig-1
    """
    if (wearer is None) != nobody:
        raise CogrigError("Say who wears the rig: give either a wearer's name or --nobody.")
    if nobody and calibration:
        raise CogrigError("--calibration is kept for a wearer. Give a name in place of --nobody.")
    with open_home(data_dir) as host:
        from cogrig.calibration.bundle import load_calibration
        from cogrig_host.fleet import wearers

        node, known = host.node(node), host.store.wearers.names(None)
        with host.store.transaction():
            for path in calibration or ():
                wearers.add_calibration(host, wearer or "", load_calibration(path))
            command = wearers.assign(host, node, wearer)
        if wearer and wearer not in known:
            print(
                printable(f"{wearer} is a new wearer. {suggestion(wearer, known)}".strip()), file=sys.stderr
            )
        report_answer(host, node, command, wait)


def baseline(node: NodeId = None, wait: Wait = WAIT_S, data_dir: DataDir = None) -> None:
    """Have a rig take a new baseline.

    The command lapses if the rig does not get it within 2 minutes.

    Examples:
        cogrig-host baseline --node rig-1
    """
    with open_home(data_dir) as host:
        from cogrig_host.fleet.wearers import take_baseline

        node = host.node(node)
        report_answer(host, node, take_baseline(host, node), wait)


def sensitivity(
    wearer: Annotated[
        str, typer.Argument(metavar="WEARER", callback=check_name, help="The name of the wearer.")
    ],
    level: Annotated[
        str,
        typer.Argument(
            metavar="LEVEL",
            help="One of low, normal and high, or default for the setting in the rig's own config.",
        ),
    ],
    wait: Wait = WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Set how readily a wearer gets the overload alert.

    It holds now, and on any rig that they wear later.

    Examples:
        cogrig-host sensitivity ann low
    """
    with open_home(data_dir) as host:
        from cogrig_host.fleet.server import await_results
        from cogrig_host.fleet.wearers import set_sensitivity

        given = set_sensitivity(host, wearer, None if level.lower() == "default" else level)
        print(printable(f"The sensitivity of {wearer} is {level.lower()}."), flush=True)
        await_results(host, list(given.values()), wait)
        for node, command in given.items():
            report_answer(host, node, command, 0)


def _row(view: WearerView, last_worn: str | None) -> list[object]:
    newest = {each.method: each.id for each in reversed(view.calibrations) if not each.rolled_back}
    return [
        view.name,
        ", ".join([*view.nodes, *(f"{node} (queued)" for node in view.awaited_nodes)]),
        view.runs,
        last_worn and f"{last_worn[:19]}Z",
        view.sensitivity,
        ", ".join(map(" ".join, newest.items())),
    ]


def wearers(data_dir: DataDir = None, as_json: Json = False) -> None:
    """List the wearers, with their rigs, runs, sensitivity and calibrations.

    Examples:
        cogrig-host wearers
    """
    with open_home(data_dir) as host:
        from cogrig.core.readings import to_json
        from cogrig.sync.runs import iso_time
        from cogrig_host.fleet.wearers import wearers

        views = [(v, None if v.last_worn is None else iso_time(v.last_worn)) for v in wearers(host)]
    if as_json:
        listed = [
            asdict(view)
            | {"last_worn": worn}
            | {"calibrations": [asdict(each) | {"added": iso_time(each.added)} for each in view.calibrations]}
            for view, worn in views
        ]
        print(to_json({"wearers": listed}).decode())
    elif views:
        heading = ["WEARER", "RIGS", "RUNS", "LAST WORN", "SENSITIVITY", "NEWEST CALIBRATION"]
        print_table([heading, *(_row(*each) for each in views)])
    else:
        print("No wearer is known yet. Hand a rig to one with `cogrig-host assign NAME`.")
