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
    typer.Option(
        "--authority",
        metavar="PEM",
        help="The certificate of the authority that signed for --broker, if the system does not trust it.",
    ),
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
            metavar="IP",
            help="The address that the console listens on. Any other than the default needs a token. "
            "Default: 127.0.0.1.",
        ),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="COGRIG_BROKER", help="Use this MQTT broker in place of the host's own."
        ),
    ] = None,
    authority: AuthorityFile = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="IP",
            help="The address that the broker listens on. Give 0.0.0.0 so that rigs on the network can "
            "reach it. Default: 127.0.0.1.",
        ),
    ] = None,
    broker_port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="The broker's port. Default: 1883, or 8883 with TLS."
        ),
    ] = None,
    secure: Annotated[
        bool | None,
        typer.Option(
            "--secure/--insecure",
            help="Whether the broker needs TLS and passwords. By default it does, unless it listens only "
            "on this machine.",
        ),
    ] = None,
    embedded: Annotated[
        bool, typer.Option("--embedded", help="Use the embedded broker even where Mosquitto is installed.")
    ] = False,
    database: DatabaseUrl = None,
    keep_days: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=_positive,
            help="Delete messages and raw signal that are older than this many days. Default: keep them.",
        ),
    ] = None,
    keep_gb: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=_positive,
            help="Delete the oldest messages and raw signal once they take more than this many GB.",
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Run the host and its console.

    The host collects messages and raw signal from the rigs, and brings them their commands.

    Examples:
        cogrig-host serve
        cogrig-host serve --listen 0.0.0.0 --keep-days 90
    """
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
    name: Annotated[str, typer.Argument(metavar="NAME", help="The rig's id, or the integrator's name.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write. Default: NAME.toml, or NAME.json for an integrator.",
        ),
    ] = None,
    integrator: Annotated[
        bool,
        typer.Option(
            "--integrator", help="Make an integrator's account, which can read what the rigs publish."
        ),
    ] = False,
    may_say: Annotated[
        bool,
        typer.Option(
            "--may-say", help="Make an integrator's account that can also send messages to wearers."
        ),
    ] = False,
    wearer: WearerName = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The broker's address as the rig or the integrator reaches it. Default: the one that "
            "`serve` last used.",
        ),
    ] = None,
    authority: AuthorityFile = None,
    data_dir: DataDir = None,
) -> None:
    """Give a rig or an integrator an account.

    For a rig it writes one config file, with the rig's id, its password and the host's public key.

    Examples:
        cogrig-host enroll rig-1 --wearer ann
        cogrig-host enroll dashboard --integrator
    """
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


def revoke(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The rig's id, or the integrator's name.")],
    data_dir: DataDir = None,
) -> None:
    """Take away the password of a rig or an integrator.

    Examples:
        cogrig-host revoke dashboard
    """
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
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    installed_at: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder in which Mosquitto will find the files, if you are going to copy them.",
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write the files for a Mosquitto broker that you run yourself.

    They are its config, its access rules, the passwords and a certificate.

    Examples:
        cogrig-host mosquitto -o broker --installed-at /etc/mosquitto/cogrig
    """
    with open_home(data_dir) as home:
        from cogrig_host.broker.mosquitto import write_files

        write_files(home, output, installed_at or output.resolve())
    print(printable(f"Wrote {output / 'cogrig.conf'} and its files. Mosquitto's user must own them."))
