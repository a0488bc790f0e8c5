"""Runs `cogrig run` on stand-in sensors, and reads what Linux has counted for it."""

import compileall
import json
import math
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from signal import SIGCONT, SIGSTOP
from typing import NamedTuple

from tests.compatibility.versions import Version, unpack_release
from tests.hardware.default_rig import DefaultRig
from tests.hardware.full_rig import FullRig, calibrate
from tests.mqtt import eventually, running_mosquitto
from tests.shared_data import ROOT

SHARE, BURST_S = 0.1, 0.002
RIGS = {"full": FullRig, "default": DefaultRig}


class Build(NamedTuple):
    name: str
    version: Version
    six_estimators: str
    """The config's lines for them."""


@contextmanager
def work_folder(kept=None):
    """Not under /tmp, which may be in memory, where Linux counts no bytes as written."""
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        yield kept.resolve()
    else:
        with tempfile.TemporaryDirectory(prefix="cogrig-bench-", dir="/var/tmp") as name:
            yield Path(name)


def prepare(folder, with_release):
    """The code under test, and the release. Each trains its own calibrations."""

    def build(name):
        (scratch := folder / name).mkdir(exist_ok=True)
        tree = ROOT if name == "current" else unpack_release("git", folder / "release-source")
        # Compiling at each start would add to the peak of memory.
        compileall.compile_dir(tree / "edge", quiet=1)
        return Build(name, version := Version(tree, scratch), calibrate(scratch, version))

    with ThreadPoolExecutor() as pool:
        return list(pool.map(build, ["current", "release"][: 1 + with_release]))


def status_field(path, field):
    return int(Path(path, "status").read_text().split(f"\n{field}:")[1].split()[0])


class Counters(NamedTuple):
    at: float
    cpu_s: float
    wake_ups: int
    """Voluntary context switches of all threads: each is a sleep, and so a waking."""
    written: int
    """Bytes sent to the disk, in whole pages and without the file system's journal."""


def _serve_rig(pipe, kind, folder, settings):
    with closing(kind(folder, settings)) as rig:
        while call := pipe.recv():
            pipe.send(getattr(rig, call[0])(*call[1:]))


class LiveNode:
    """Its sensors have a process of their own, so that they never wait for the subscriber."""

    def __init__(self, build, rig, folder, broker, stack):
        self.build, self.rig, self.folder, self.heard = build, rig, folder, []
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        settings = f'node = "{folder.name}"\nbroker = "{broker}"\ndata_dir = "data"\n'
        settings += build.six_estimators * (rig == "full")
        self._pipe, far_end = multiprocessing.Pipe()
        sensors = multiprocessing.get_context("fork").Process(
            target=_serve_rig, args=(far_end, RIGS[rig], folder, settings), daemon=True
        )
        sensors.start()
        far_end.close()
        stack.callback(sensors.join)
        stack.callback(self._pipe.send, None)

    def ask_sensors(self, *call):
        self._pipe.send(call)
        return self._pipe.recv()

    def start(self, stack):
        options = self.build.version.options
        options["env"] |= self.ask_sensors("environment")
        command = [sys.executable, "-m", "cogrig", "run", "--config", self.folder / "rig.toml"]
        began = time.monotonic()
        self.process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL, **options))
        stack.callback(self.process.terminate)
        eventually(lambda: self.heard or self.process.poll() is not None)
        assert self.heard, f"{self.folder.name} did not start"
        self.start_s = self.heard[0][0] - began

    def messages(self, kind, start=0.0, end=math.inf):
        """Each with the moment at which the subscriber had it."""
        heard = [(at, data) for at, topic, data in list(self.heard) if topic == kind and start <= at < end]
        return [(at, json.loads(data)) for at, data in heard]

    def cpu_seconds(self):
        """The id is what clock_getcpuclockid(3) gives on Linux."""
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def peak_mebibytes(self):
        return status_field(f"/proc/{self.process.pid}", "VmHWM") / 1024

    def counters(self):
        folder, wake_ups = Path(f"/proc/{self.process.pid}"), 0
        for thread in (folder / "task").iterdir():
            # The thread that speaks a cue may end meanwhile.
            with suppress(OSError):
                wake_ups += status_field(thread, "voluntary_ctxt_switches")
        written = int((folder / "io").read_text().split("\nwrite_bytes:")[1].split()[0])
        return Counters(time.monotonic(), self.cpu_seconds(), wake_ups, written)


@contextmanager
def live_nodes(folder, wanted):
    """A running node for each pair of a build and a rig's name, all with one Mosquitto and one subscriber."""
    with running_mosquitto(Path(tempfile.mkdtemp(dir=folder)), nodelay=True) as server, ExitStack() as stack:
        nodes = {
            (name := f"{build.name}-{rig}-{i}"): LiveNode(build, rig, folder / name, server.url, stack)
            for i, (build, rig) in enumerate(wanted)
        }

        def hear(_client, _data, message):
            name, kind = message.topic.split("/")[-2:]
            nodes[name].heard.append((time.monotonic(), kind, message.payload))

        server.subscribe(topic="cogrig/v1/#")._client.on_message = hear
        for node in nodes.values():
            node.start(stack)
        yield list(nodes.values())


def hold_to_a_tenth(nodes, seconds):
    """Stop each whenever it is ahead of its share. It can save up only 2 ms, where a cgroup allows 10."""
    began = time.monotonic()
    accounts, stopped = {node: (BURST_S, began, node.cpu_seconds()) for node in nodes}, {}
    try:
        while (now := time.monotonic()) < began + seconds:
            for node, (credit, then, used) in accounts.items():
                if now < stopped.get(node, now):
                    continue
                if stopped.pop(node, None):
                    node.process.send_signal(SIGCONT)
                total = node.cpu_seconds()
                credit = min(credit + SHARE * (now - then) - (total - used), BURST_S)
                accounts[node] = credit, now, total
                if credit < 0:
                    node.process.send_signal(SIGSTOP)
                    stopped[node] = now - credit / SHARE + 0.005
            time.sleep(0.0005)
    finally:
        for node in stopped:
            node.process.send_signal(SIGCONT)
