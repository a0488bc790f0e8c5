"""The command that writes a wearer's day."""

from pathlib import Path
from typing import Annotated

import typer

from cogrig.cli.terminal import check_name, printable
from cogrig.core.errors import CogrigError
from cogrig_host.cli.options import DataDir, NodeId, WearerName, open_home


def report(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="WEARER",
            callback=check_name,
            help="The name of the wearer. It can be left out if there is only one.",
        ),
    ] = None,
    wearer: WearerName = None,
    node: NodeId = None,
    day: Annotated[
        str | None,
        typer.Option(
            "--day",
            "--date",
            metavar="DATE",
            help="The day, as in 2026-03-14, today or yesterday. Default: the wearer's last day.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The file to write. Default: WEARER-DATE.html."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write a wearer's day as one HTML page.

    The page shows their load, alerts and breaks, and says how far to trust them.

    Examples:
        cogrig-host report ann --day yesterday
    """
    if name and wearer and name != wearer:
        raise CogrigError("Two wearers are named. Leave out one.")
    with open_home(data_dir) as host:
        from cogrig.core.files import write_whole
        from cogrig_host.reports.day import day_page

        page = day_page(host, name or wearer, day, node and host.node(node))
    path = output / page.file_name if output and output.is_dir() else output or Path(page.file_name)
    write_whole(path, page.html.encode(), private=True)
    print(printable(f"Wrote {path}."))
