"""Configs for the stand-ins, and a rig that runs in the test's own process."""

import json
import threading
from contextlib import closing, contextmanager

from cogrig.sensors.rig import Rig

CYTON_SITES = ["C3", "C4", "P3", "P4", "O1", "O2", "Cz", "Pz"]


def write_config(folder, *sensors):
    tables = (
        "".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in s.items()) for s in sensors
    )
    (folder / "rig.toml").write_text("".join(f"[[sensor]]\n{table}" for table in tables))
    return folder / "rig.toml"


@contextmanager
def running(*devices, **options):
    """The rig gains `chunks` and `alerts`, lists that grow."""
    rig, stop = Rig(devices, **options), threading.Event()
    rig.chunks, rig.alerts = [], []

    def drain():
        with closing(rig.steps(stop)) as steps:
            for step in steps:
                rig.chunks += step.chunks
                rig.alerts += step.alerts

    thread = threading.Thread(target=drain)
    thread.start()
    try:
        yield rig
    finally:
        stop.set()
        thread.join()
