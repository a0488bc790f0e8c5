"""Finishes one sitting in a process of its own: python -m cogrig_host.calibrating.worker DATA_DIR SITTING."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig_host.calibrating import sittings
from cogrig_host.calibrating.training import finish, note
from cogrig_host.store.folder import HostFolder


def main(folder: str, key: str) -> None:
    with closing(HostFolder(Path(folder), create=False)) as home:
        sitting = sittings.load(home, int(key))
        try:
            finish(home, sitting, lambda stage: note(home, sitting, stage=stage))
        except CogrigError as error:
            note(home, sitting, failure=str(error))
        except Exception as error:  # noqa: BLE001 (nobody reads this process's traceback)
            note(home, sitting, failure=f"It ended with {error!r}. Please report this.")


if __name__ == "__main__":
    main(*sys.argv[1:])
