"""Finishes a guided calibration in a process of its own. Its arguments are the data folder and the id."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig_host.calibrating import guided_calibrations
from cogrig_host.calibrating.training import finish, note
from cogrig_host.store.folder import HostFolder


def main(folder: str, key: str) -> None:
    with closing(HostFolder(Path(folder), create=False)) as host:
        guided = guided_calibrations.load(host, int(key))
        try:
            finish(host, guided, lambda stage: note(host, guided, stage=stage))
        except CogrigError as error:
            note(host, guided, failure=str(error))
        except Exception as error:  # noqa: BLE001 (nobody reads this process's traceback)
            note(host, guided, failure=f"It ended with {error!r}. Please report this.")


if __name__ == "__main__":
    main(*sys.argv[1:])
