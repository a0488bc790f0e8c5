"""Options that the fleet's commands share."""

from __future__ import annotations

from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.cli.terminal import check_name, finite
from cogrig_host.cli.extra import need_host_extra

if TYPE_CHECKING:
    from cogrig_host.store.folder import HostFolder

DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        envvar="COGRIG_HOST_DIR",
        help="The host's folder for its database, keys and raw signal. Default: ~/.local/state/cogrig-host.",
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        envvar="COGRIG_DATABASE",
        help="Use PostgreSQL in place of SQLite, as in postgresql://USER:PASSWORD@HOST/NAME. The "
        "data folder remembers it.",
    ),
]
NodeId = Annotated[
    str | None,
    typer.Option(
        "--node",
        metavar="ID",
        callback=check_name,
        help="The id of the rig. Where a rig must be chosen, the default is the only one.",
    ),
]
WearerName = Annotated[
    str | None, typer.Option("--wearer", metavar="NAME", callback=check_name, help="The name of the wearer.")
]
Wait = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, callback=finite, help="How long to wait for the rig's answer."),
]


def open_home(
    folder: Path | None, create: bool = False, database: str | None = None
) -> AbstractContextManager[HostFolder]:
    need_host_extra()
    from cogrig_host.store.folder import HostFolder

    return closing(HostFolder(folder, create, database))
