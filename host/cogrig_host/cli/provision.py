"""The command that turns a freshly imaged card into a rig."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import printable
from cogrig.core.errors import CogrigError
from cogrig_host.cli.access import AuthorityFile, read_authority
from cogrig_host.cli.options import DataDir, WearerName, open_home

log = logging.getLogger("cogrig")


def provision(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The rig's id.")],
    boot: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder in which the card's boot partition, called bootfs, is mounted."
        ),
    ],
    wearer: WearerName = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The broker's address as the rig reaches it. Default: the one that `serve` last used.",
        ),
    ] = None,
    authority: AuthorityFile = None,
    data_dir: DataDir = None,
) -> None:
    """Turn a freshly imaged SD card into a rig.

    It enrolls the rig, and makes the card install and start cogrig at its first boot.

    Examples:
        cogrig-host provision rig-1 --boot /media/bootfs
    """
    from cogrig.sync.topics import check_node_id
    from cogrig_host.provisioning.card import NOTE, Card
    from cogrig_host.provisioning.installer import installer_files

    check_node_id(name)
    card, trusted = Card(boot), read_authority(authority, broker)
    with open_home(data_dir, create=True) as home:
        from cogrig_host.broker.access import address, last_access
        from cogrig_host.broker.limits import embedded_limits
        from cogrig_host.fleet.enroll import await_broker, enroll_node, find_account, is_local

        if not broker and is_local(address(last_access(home), from_outside=True)):
            raise CogrigError(
                "Only this machine reaches the broker. First run `cogrig-host serve --listen 0.0.0.0`, or "
                "pass --broker."
            )
        card.write_installer(installer_files())
        config, reached = enroll_node(home, name, broker, trusted, wearer)
        card.write_config(config)
        await_broker(home, find_account(home, name), admitted=True)
        limits = embedded_limits(home)
    print(printable(f"{boot} now installs {name}, with its password for {reached}."))
    print(f"Eject the card, and start the Pi with it. If the rig does not appear, read {NOTE} on the card.")
    if not card.has_wifi:
        log.warning("Imager set no Wi-Fi on this card, so the Pi needs a network cable.")
    if limits:
        log.warning("%s", limits)
