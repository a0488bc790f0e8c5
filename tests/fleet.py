"""A host and its nodes in the test's own process, around a real Mosquitto."""

import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import msgspec
from sqlalchemy import text

from cogrig.calibration.bundle import load_calibration
from cogrig.node.config import load_config
from cogrig.node.run import Node
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.broker.access import Access
from cogrig_host.fleet import commands, overview
from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.fleet.server import await_results, serving
from cogrig_host.store.folder import HostFolder
from tests import rigs
from tests.mqtt import Proxy, eventually


def changed(calibration, **manifest):
    return replace(calibration, manifest=msgspec.structs.replace(calibration.manifest, **manifest))


def sql(host, query, **values):
    """Looks into a host's database, or tampers with it, past the store's methods."""
    return [tuple(row) for row in host.database.rows(text(query), **values)]


class Running:
    """A node on a thread. `shown` is all that it has announced."""

    def __init__(self, config, source, rest, speed, origin):
        self.shown, self._stop, self._pool = [], threading.Event(), ThreadPoolExecutor(1)
        self.node = Node(config, source, rest)
        self._future = self._pool.submit(self.node.run, origin, speed, self._stop, self.shown.append)

    def said(self, kind):
        if self._future.done():
            self._future.result()
        return [reading for reading in list(self.shown) if reading.type == kind]

    def wait(self):
        self._pool.shutdown()
        self._future.result()
        return self

    def stop(self):
        self._stop.set()
        return self.wait()

    def close(self):
        self._stop.set()
        self._pool.shutdown()


class Fleet:
    def __init__(self, stack, mosquitto, files, folder, database=None):
        self._stack, self.mosquitto, self.files, self.folder = stack, mosquitto, files, folder
        self.home = stack.enter_context(closing(HostFolder(folder / "state/cogrig-host", database=database)))
        self._serving = stack.enter_context(ExitStack())

    def serve(self):
        server = self._serving.enter_context(serving(self.home, Access(self.mosquitto.url)))
        eventually(lambda: server.is_collecting)
        return self

    def stop_serving(self):
        self._serving.close()

    def proxy(self, **options):
        return self._stack.enter_context(closing(Proxy(self.mosquitto.port, **options)))

    def config(self, name="rig", url=None, **settings):
        path = self.folder / f"{name}.toml"
        path.write_text(enroll_node(self.home, name, url or self.mosquitto.url)[0])
        path.chmod(0o600)
        return load_config(path).overridden(data_dir=self.folder / name, **settings)

    def start(self, config=None, source=None, speed=10, rest=True, origin="simulated"):
        """By default the wearer is under load at once, and has a baseline."""
        source = source or Excerpt(SimulatedWearer(0, seed=2), 3, math.inf)
        running = Running(config or self.config(), source, [rigs.resting()] * rest, speed, origin)
        return self._stack.enter_context(closing(running))

    def outing(self, config=None, seconds=22):
        """One whole run, flat out."""
        return self.start(config, rigs.working(seconds), speed=0).wait()

    def result(self, command):
        return await_results(self.home, [command], 60)[0]

    def push(self, path, node="rig"):
        return self.result(commands.push(self.home, node, load_calibration(path)))

    def order(self, order, body=b"", node="rig"):
        return self.result(commands.give(self.home, node, order, body))

    def collected(self, kind=None):
        rows = sql(self.home, "SELECT payload FROM messages ORDER BY run, seq")
        return [m for m in (json.loads(row[0]) for row in rows) if kind in (None, m["type"])]

    def runs(self):
        return overview.runs(self.home)
