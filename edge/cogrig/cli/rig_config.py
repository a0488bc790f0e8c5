"""The config that `check`, `bench` and `doctor` work on: rig.toml, with the sensors that the host has set."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cogrig.node.config import Config

USUAL_CONFIG = Path("rig.toml")
SERVICE_CONFIG, SERVICE_DATA = Path("/etc/cogrig/rig.toml"), Path("/var/lib/cogrig")


def rig_config(config_file: Path | None, data_dir: Path | None) -> "Config":
    from cogrig.core.errors import CogrigError
    from cogrig.node.config import Config, load_config
    from cogrig.node.pushed_setup import with_pushed_setup

    data_dir = data_dir or (SERVICE_DATA if config_file and config_file.resolve() == SERVICE_CONFIG else None)
    own = (load_config(config_file) if config_file else Config()).overridden(data_dir=data_dir)
    try:
        config = with_pushed_setup(own) if config_file or data_dir else own
    except (OSError, CogrigError) as error:
        print(f"Any sensors that the host has set are left out: {error}", file=sys.stderr)
        return own
    if config.sensor != own.sensor:
        print("The sensors are those that the host has set.", file=sys.stderr)
    return config
