"""The commands that save a host into one file, and bring it back."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import Yes, confirm, printable
from cogrig_host.cli.extra import need_host_extra
from cogrig_host.cli.options import DatabaseUrl, DataDir, open_home

log = logging.getLogger("cogrig")


def backup(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    data_dir: DataDir = None,
) -> None:
    """Save the host's data into one file.

    The file holds the database, keys, raw signal and protocols. `serve` may go on running.

    Examples:
        cogrig-host backup -o host-backup.zip
    """
    with open_home(data_dir) as host:
        from cogrig_host.store.backup import write_backup

        write_backup(host, output)
    size = f"{output.stat().st_size / 1e6:.1f} MB"
    print(printable(f"Wrote {output} ({size}). It holds the keys and the wearers' data, so keep it private."))


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `cogrig-host backup` wrote.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Go ahead even if the folder holds another host's data.")
    ] = False,
    yes: Yes = False,
    database: DatabaseUrl = None,
    data_dir: DataDir = None,
) -> None:
    """Bring a backup back.

    Stop `serve` first. What the data folder holds now is set aside, and is not deleted.

    Examples:
        cogrig-host restore host-backup.zip
    """
    need_host_extra()
    from cogrig.sync.runs import iso_time
    from cogrig_host.store.backup import restore_backup
    from cogrig_host.store.folder import default_folder

    folder = data_dir or default_folder()
    done = restore_backup(file, folder, database, replace, lambda question: confirm(question, yes))
    print(printable(f"Restored {folder} to {iso_time(done.made)}."))
    if done.kept_in:
        print(printable(f"What it replaced is in {done.kept_in}. Delete that when you no longer need it."))
    log.warning("Repeat any enroll, revoke, retire or forget that was done after that time.")
