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
        help="Holds the database, keys and raw signal. Default: ~/.local/state/cogrig-host.",
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        envvar="COGRIG_DATABASE",
        help="postgresql://USER:PASSWORD@HOST/NAME, in place of SQLite. The folder remembers it.",
    ),
]
NodeId = Annotated[str | None, typer.Option("--node", metavar="ID", callback=check_name, help="Which node.")]
WearerName = Annotated[
    str | None, typer.Option("--wearer", metavar="NAME", callback=check_name, help="Which wearer.")
]
Wait = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, callback=finite, help="How long to wait for the node's answer."),
]


def open_home(
    folder: Path | None, create: bool = False, database: str | None = None
) -> AbstractContextManager[HostFolder]:
    need_host_extra()
    from cogrig_host.store.folder import HostFolder

    return closing(HostFolder(folder, create, database))
