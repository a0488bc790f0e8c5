"""The commands that give a node an order."""

from __future__ import annotations

import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.cli.terminal import DryRun, Yes, check_name, confirm, finite, printable
from cogrig.core.errors import CogrigError
from cogrig_host.cli.options import DataDir, NodeId, Wait, WearerName, open_home

if TYPE_CHECKING:
    from cogrig_host.fleet.commands import Result
    from cogrig_host.fleet.forget import Held
    from cogrig_host.store.folder import HostFolder

WAIT_S = 10.0
_QUEUED = "has not answered. It stays queued, and goes when the node is online and `cogrig-host serve` runs."


def _check(node: str, result: Result) -> None:
    if result.state == "refused":
        raise CogrigError(f"{node} refused it ({result.reason}). {result.detail}")


def report_answer(host: HostFolder, node: str, command: int, wait: float) -> None:
    from cogrig_host.fleet.server import await_results

    (result,) = await_results(host, [command], wait)
    _check(node, result)
    print(printable(f"{node}: {result.detail}" if result.state == "done" else f"{node} {_QUEUED}"))


def push(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="The calibration, as a .cogcal file.")],
    node: NodeId = None,
    wait: Wait = WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Send a calibration to a rig.

    The host signs it. A rig that is offline gets it when it is next online.

    Examples:
        cogrig-host push ann.cogcal --node rig-1
    """
    with open_home(data_dir) as host:
        from cogrig.calibration.bundle import load_calibration
        from cogrig_host.fleet import commands

        node = host.node(node)
        report_answer(host, node, commands.push(host, node, load_calibration(bundle)), wait)


def rollback(
    node: NodeId = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            callback=check_name,
            help="The method whose calibration is taken back. Default: that of the latest push.",
        ),
    ] = None,
    wait: Wait = WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Have a rig go back to the calibration that it had before.

    Examples:
        cogrig-host rollback --node rig-1
    """
    with open_home(data_dir) as host:
        from cogrig.sync.protocol import Rollback
        from cogrig_host.fleet import commands

        node = host.node(node)
        report_answer(host, node, commands.give(host, node, Rollback(method)), wait)


def say(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What the rig says, in up to 300 characters.")],
    node: NodeId = None,
    priority: Annotated[
        str,
        typer.Option(
            metavar="low|normal|urgent",
            help="An urgent message is spoken at once. Others wait for the wearer's load to fall.",
        ),
    ] = "normal",
    expires: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            callback=finite,
            help="Do not speak the message if it has waited longer than this.",
        ),
    ] = 900,
    wearer: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            callback=check_name,
            help="The wearer whom the message is for. Default: the rig's wearer.",
        ),
    ] = None,
    wait: Wait = WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Send the wearer a spoken message, and print its receipts.

    Examples:
        cogrig-host say "Meet at the gate." --node rig-1
    """
    with open_home(data_dir) as host:
        from cogrig_host.fleet import commands, wearer_messages
        from cogrig_host.fleet.server import served

        node, told, state = host.node(node), 0, None
        command, name = wearer_messages.say(host, node, text, priority, expires, wearer)
        deadline = time.monotonic() + wait
        with served(host) if wait else nullcontext():
            while state in (None, "held") and time.monotonic() < deadline:
                time.sleep(0.1)
                _check(node, commands.result(host, command))
                for receipt in wearer_messages.receipts(host, node, name)[told:]:
                    told, state, reason = told + 1, receipt.get("state"), receipt.get("reason")
                    print(
                        printable(f"{node}: message {name} {state}{f' ({reason})' if reason else ''}"),
                        flush=True,
                    )
        if not told:
            is_queued = commands.result(host, command).state == "queued"
            print(f"{node} {_QUEUED}" if is_queued else f"{node} has message {name}.")


def retire(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The rig's id.")],
    home_assistant: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="COGRIG_HOME_ASSISTANT",
            help="Also remove the rig from a Home Assistant that has its own broker at this URL.",
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Take a rig out of the fleet.

    It loses its password, its commands are cancelled, and it is hidden from the lists. Its data stays.

    Examples:
        cogrig-host retire rig-1
    """
    with open_home(data_dir) as host:
        from cogrig.sync.broker import parse_broker
        from cogrig_host.broker.access import last_access
        from cogrig_host.fleet.retire import remove_from_home_assistant, retire

        had_to_forget = "queued" in host.store.commands.forget_states(host.node(name))
        if home_assistant:
            remove_from_home_assistant(parse_broker(home_assistant), name)
        print(f"{name} is retired, and {retire(host, name)} commands were cancelled. Its data stays.")
        if had_to_forget:
            print("It had an order to forget. Run `cogrig forget` on it, or wipe its card.", file=sys.stderr)
        if last_access(host).url:
            print("Remove its account from your broker too.", file=sys.stderr)


def _deletions(found: Held, verb: str) -> list[str]:
    names = f"{', '.join(found.nodes[:20])}{', ...' * (len(found.nodes) > 20)}"
    return [
        f"{verb} {found.runs} runs from the host: {found.messages} messages and "
        f"{found.raw_bytes / 1e6:.1f} MB of raw signal, with {found.guided_calibrations} guided calibrations "
        f"and {found.commands} commands.",
        *(
            [f"{verb} {found.calibrations} calibrations that are kept for wearers."]
            if found.calibrations
            else []
        ),
        *(f"{verb} the same from {path}." for path in found.copies),
        *(f"{verb} all that was set aside with {path}, which is damaged." for path in found.damaged),
        *([f"{verb} the same from {len(found.nodes)} rigs: {names}."] if found.nodes else []),
    ]


def forget(
    wearer: WearerName = None,
    node: NodeId = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    unseen: Annotated[
        bool,
        typer.Option(
            "--unseen",
            help="Have the rigs delete the wearer's data even if the host has never heard of that wearer.",
        ),
    ] = False,
    wait: Wait = WAIT_S,
    data_dir: DataDir = None,
) -> None:
    """Delete the data of a wearer or a rig, on the host and on the rigs.

    This cannot be undone.

    Examples:
        cogrig-host forget --wearer ann --dry-run
    """
    if wearer is None and node is None:
        raise CogrigError("Say whose data to delete: pass --wearer NAME, --node ID, or both.")
    with open_home(data_dir) as host:
        from cogrig_host.fleet.forget import forget, held
        from cogrig_host.fleet.retire import clear_retained_statuses
        from cogrig_host.fleet.server import await_results

        found = held(host, wearer, node := node and host.node(node), unseen)
        for line in _deletions(found, "Would delete" if dry_run else "This deletes"):
            print(printable(line), file=sys.stdout if dry_run else sys.stderr)
        if dry_run:
            return
        confirm("It cannot be undone. Delete them?", yes)
        done = forget(host, wearer, node)
        size = f"{done.messages} messages and {done.raw_bytes / 1e6:.1f} MB of raw signal"
        print(f"Deleted {done.runs} runs from the host: {size}.", flush=True)
        clear_retained_statuses(host, done.statuses)
        results = await_results(host, list(done.commands.values()), wait)
    for name, result in zip(done.commands, results, strict=True):
        if result.state == "refused":
            print(printable(f"{name} keeps its copy. {result.detail} Or run `cogrig forget` on it."))
        else:
            print(printable(f"{name}: {result.detail}" if result.state == "done" else f"{name} {_QUEUED}"))
    raise typer.Exit(any(result.state == "refused" for result in results))
