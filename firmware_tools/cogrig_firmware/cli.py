"""The `cogrig-firmware` command."""

from pathlib import Path
from typing import Annotated

import typer

from cogrig.files import write_whole
from cogrig.terminal import new_app, printable, run_app

app = new_app("Take a cogrig calibration to a microcontroller.")


@app.command()
def export(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="A .cogcal file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
) -> None:
    """Write the int8 models as .tflite files and as a C header."""
    from cogrig.calibration.bundle import load_calibration
    from cogrig_firmware.export import export

    for name, content in export(load_calibration(bundle)).items():
        write_whole(output / name, content)
        print(printable(f"Wrote {output / name} ({len(content)} bytes)."))


def main() -> None:
    run_app(app, "cogrig-firmware")
