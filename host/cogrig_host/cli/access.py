"""The commands that run the host, and let nodes and integrators in."""

import logging
import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import printable, stop_on_signal
from cogrig.core.errors import CogrigError
from cogrig.core.files import read_text, write_whole
from cogrig_host.cli.options import DatabaseUrl, DataDir, WearerName, open_home

log = logging.getLogger("cogrig")

AuthorityFile = Annotated[
    Path | None,
    typer.Option("--authority", metavar="PEM", help="For --broker: its CA, if the system does not trust it."),
]


def read_authority(path: Path | None, broker: str | None) -> str | None:
    if path and not broker:
        raise CogrigError("--authority is for another broker. Pass --broker too, or leave it out.")
    return read_text(path, 2**20).strip() + "\n" if path else None


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("Give a number above 0, or leave it out to keep everything.")
    return value


def serve(
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            envvar="COGRIG_CONSOLE_PORT",
            help="The console's port. Default: 8470.",
        ),
    ] = None,
    console_listen: Annotated[
        str | None,
        typer.Option(
            metavar="IP", help="The console's address. Any but 127.0.0.1, the default, needs a token."
        ),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="COGRIG_BROKER", help="Another broker, in place of the host's own."
        ),
    ] = None,
    authority: AuthorityFile = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="IP", help="The broker's address. Default: 127.0.0.1. For Pis, 0.0.0.0."),
    ] = None,
    broker_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Its port. Default: 1883, or 8883 with TLS."),
    ] = None,
    secure: Annotated[
        bool | None, typer.Option("--secure/--insecure", help="TLS and passwords. Default: on, off loopback.")
    ] = None,
    embedded: Annotated[
        bool, typer.Option("--embedded", help="Use the embedded broker even where Mosquitto is installed.")
    ] = False,
    database: DatabaseUrl = None,
    keep_days: Annotated[
        float | None,
        typer.Option(
            metavar="N", callback=_positive, help="Delete older messages and signal. Default: never."
        ),
    ] = None,
    keep_gb: Annotated[
        float | None,
        typer.Option(metavar="N", callback=_positive, help="Delete the oldest of them beyond so many GB."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Collect messages and raw signal from the nodes, bring them their commands, and serve the console."""
    with open_home(data_dir, create=True, database=database) as home:
        from cogrig_host.broker.access import choose_access
        from cogrig_host.console.server import beside_serve
        from cogrig_host.fleet.retention import Limits
        from cogrig_host.fleet.server import serve

        access = choose_access(
            broker, read_authority(authority, broker), listen, broker_port, secure, embedded
        )
        if secure is False:
            log.warning("Whoever can reach this broker can read the wearers' data and forge results.")
        with stop_on_signal() as stop:
            console = partial(beside_serve, home, console_listen, port)
            limits = Limits(keep_days, keep_gb)
            serve(home, access, stop, lambda line: print(printable(line), flush=True), console, limits)


def enroll(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The node's id, or the integrator's name.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Default: NAME.toml, or NAME.json for an integrator."
        ),
    ] = None,
    integrator: Annotated[bool, typer.Option("--integrator", help="An account for reading.")] = False,
    may_say: Annotated[
        bool, typer.Option("--may-say", help="An integrator who may also send messages to wearers.")
    ] = False,
    wearer: WearerName = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The broker as they reach it. Default: as `serve` last ran."),
    ] = None,
    authority: AuthorityFile = None,
    data_dir: DataDir = None,
) -> None:
    """Write one file for a Pi: its id, its credentials and the host's public key."""
    from cogrig.sync.topics import check_node_id

    integrator = integrator or may_say
    output = output or Path(f"{check_node_id(name)}.{'json' if integrator else 'toml'}")
    if output.exists():
        raise CogrigError(f"{output} exists. Move it away, or give -o another name.")
    with open_home(data_dir, create=True) as home:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        from cogrig.sync.signing import public_text
        from cogrig_host.broker.limits import embedded_limits
        from cogrig_host.fleet.enroll import (
            await_broker,
            enroll_integrator,
            enroll_node,
            find_account,
            is_local,
        )

        trusted, key = read_authority(authority, broker), Ed25519PrivateKey.generate() if may_say else None
        text, reached = (
            enroll_integrator(home, name, broker, trusted, key)
            if integrator
            else enroll_node(home, name, broker, trusted, wearer)
        )
        write_whole(output, text.encode(), private=True)
        await_broker(home, find_account(home, name), admitted=True)
        limits = embedded_limits(home)
    print(printable(f"Wrote {output}, with {name}'s password for {reached}."))
    if key:
        print("Add this to the rig.toml of each rig whose wearer it may reach:")
        print("[senders]", printable(f'"{name}" = "{public_text(key)}"'), sep="\n")
    if is_local(reached) and not broker:
        log.warning(
            "Only this machine reaches that. For a Pi, first run `cogrig-host serve --listen 0.0.0.0`."
        )
    if limits:
        log.warning("%s", limits)


def revoke(name: Annotated[str, typer.Argument(metavar="NAME")], data_dir: DataDir = None) -> None:
    """Take a node's or an integrator's password away."""
    with open_home(data_dir) as home:
        from cogrig_host.broker.access import last_access
        from cogrig_host.fleet.enroll import await_broker, find_account, revoke

        account, access = find_account(home, name), last_access(home)
        revoke(home, name)
        await_broker(home, account, admitted=False)
    print(printable(f"{name} is no longer enrolled."))
    if access.url:
        log.warning("Remove it from your broker too. For Mosquitto, write and load its files again.")
    elif not access.secure:
        log.warning("The broker last ran without passwords, so it lets anyone in. Serve with --secure.")


def mosquitto(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    installed_at: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where Mosquitto will find it, if it is to be copied.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write the config, ACL, passwords and certificate for a Mosquitto that you run yourself."""
    with open_home(data_dir) as home:
        from cogrig_host.broker.mosquitto import write_files

        write_files(home, output, installed_at or output.resolve())
    print(printable(f"Wrote {output / 'cogrig.conf'} and its files. Mosquitto's user must own them."))
