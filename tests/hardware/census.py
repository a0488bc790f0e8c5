"""The `cogrig` command, which on SIGUSR1 also prints what its process holds."""

import asyncio
import gc
import json
import logging
import signal
import sys
from pathlib import Path

from cogrig.cli import main


def census(*_):
    counts = {
        "tasks": sum(type(each) is asyncio.Task and not each.done() for each in gc.get_objects()),
        "threads": len(list(Path("/proc/self/task").iterdir())),
        "descriptors": len(list(Path("/proc/self/fd").iterdir())),
    }
    print(json.dumps(counts), file=sys.stderr, flush=True)


logging.disable()
signal.signal(signal.SIGUSR1, census)
main()
