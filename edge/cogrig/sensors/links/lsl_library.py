"""Loads pylsl and liblsl, which are optional, and notes which streams this process publishes.

pylsl's wheel for ARM lacks liblsl, so the one in mne-lsl's wheel is loaded. On a 64-bit Pi, the `lsl` extra
also brings MNE and SciPy, which LSL does not need. `pip install --no-deps pylsl mne-lsl` leaves them out. On
a 32-bit system, build liblsl and name the file in the environment variable `PYLSL_LIB`.

liblsl's own settings, such as `KnownPeers` for a network without multicast, go in
`/etc/lsl_api/lsl_api.cfg`, or in the file that `LSLAPICFG` names.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cogrig.core.errors import CogrigError

SOURCE_PREFIX = "cogrig:"
"""Begins the source_id of every stream that a rig publishes."""
own_uids: set[str] = set()

_SETTINGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_QUIET = "[log]\nlevel = -3\n"


def _library_in(package: str, pattern: str) -> Path | None:
    """The package is not imported, so what it depends on need not be installed."""
    spec = find_spec(package)
    return next(Path(spec.origin).parent.glob(pattern), None) if spec and spec.origin else None


def _user_settings() -> str:
    """The file that liblsl would read."""
    named = os.environ.get("LSLAPICFG")
    # liblsl would go on with its defaults, and so reach further than the file allows.
    if named and not (os.access(named, os.R_OK) and Path(named).is_file()):
        raise CogrigError(f"LSLAPICFG names {named}, which cannot be read. Correct it, or unset it.")
    for name in (named,) if named else _SETTINGS:
        with suppress(OSError, RuntimeError):
            return Path(name).expanduser().read_text(errors="replace")
    return ""


@cache
def load_pylsl() -> Any:
    # pylsl's wheel for ARM has no liblsl, and mne-lsl's has.
    if not _library_in("pylsl", "lib/*lsl*") and (other := _library_in("mne_lsl", "lsl/lib/liblsl.so*")):
        os.environ.setdefault("PYLSL_LIB", str(other))
    try:
        import pylsl
    except ImportError:
        raise CogrigError("LSL needs pylsl, which is not installed. Run: pip install pylsl") from None
    except RuntimeError:
        raise CogrigError(
            "LSL needs the library liblsl, which is missing or does not load. "
            "Run: pip install --no-deps mne-lsl, which holds it, or set PYLSL_LIB to a liblsl.so."
        ) from None
    # liblsl would log to standard error what the rig reports in its own words.
    if not re.search(r"^\s*\[log\]", settings := _user_settings(), re.MULTILINE):
        with suppress(AttributeError, NotImplementedError):
            pylsl.set_config_content(f"{settings}\n{_QUIET}")
    return pylsl
