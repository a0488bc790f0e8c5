"""`python -m tests.faults.run [EVENTS [SEED]]`

A full disk is a file size limit of 0 on the process, and a clock jump is an offset to `time.time`. The
seed fixes the events and their pauses; where each lands in the processes is up to the scheduler.
"""

import json
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.recordings import open_recording
from cogrig.sensors.simulated import SimulatedWearer
from cogrig_host.fleet import commands, overview
from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.store.folder import HostFolder
from tests.fleet import changed, sql
from tests.mqtt import Proxy, eventually, running_mosquitto

SPEED = 12


class Process:
    def __init__(self, folder, module, *arguments):
        self._clock = folder / f"{module}.clock"
        self._clock.touch()
        self.set_clock(0)
        skewed = Path(__file__).with_name("skewed.py")
        self._command = [sys.executable, skewed, self._clock, module, *map(str, arguments)]
        self._log = folder / f"{module}.log"
        self.start()

    def start(self):
        # Through a pipe, since the size limit would also stop the log.
        with self._log.open("ab") as log:
            self._cat = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log)
        with self._cat.stdin as pipe:
            self._process = subprocess.Popen(self._command, stdout=pipe, stderr=pipe)

    def set_clock(self, error):
        with self._clock.open("r+") as file:
            file.write(f"{error:<32.3f}")

    def set_full(self, full):
        limit = 0 if full else resource.RLIM_INFINITY
        resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def end(self, how=signal.SIGKILL):
        assert self._process.poll() is None, f"it ended by itself:\n{self.said()[-2000:]}"
        self._process.send_signal(how)
        self._process.wait()
        self._cat.wait()
        return self._process.returncode

    def said(self):
        return self._log.read_text()

    def close(self):
        self._process.kill()
        self._process.wait()
        self._cat.wait()


class Trial:
    def __init__(self, stack, folder, mosquitto_program, seed):
        self._folder, self._random = folder, random.Random(seed)
        self.broker = stack.enter_context(running_mosquitto(folder, mosquitto_program))
        self.watcher = self.broker.subscribe()
        self.wifi = stack.enter_context(closing(Proxy(self.broker.port, bytes_per_second=1e6)))
        self.home = stack.enter_context(closing(HostFolder(folder / "host")))
        config = enroll_node(self.home, "rig", self.wifi.url)[0] + '[[sensor]]\ndevice = "simulated"\n'
        (folder / "rig.toml").write_text(config)
        serve = ("serve", "--broker", self.broker.url, "--data-dir", folder / "host")
        run = ("run", "--config", folder / "rig.toml", "--data-dir", folder / "node", "--speed", SPEED)
        self.host = stack.enter_context(closing(Process(folder, "cogrig_host", *serve)))
        self.node = stack.enter_context(closing(Process(folder, "cogrig", *run)))
        self.counts, self.payloads, self.pushed = {}, {}, []
        self.tally = Counter()
        self.faults = [getattr(self, name) for name in dir(self) if name.startswith("fault_")]
        self._await_node()

    def _pause(self, longest):
        time.sleep(self._random.uniform(0, longest))

    def _note_committed(self):
        """Read a copy of the dead node's outbox, with no code of cogrig's."""
        with tempfile.TemporaryDirectory() as copy:
            for path in (self._folder / "node").glob("outbox.sqlite*"):
                shutil.copy(path, copy)
            with closing(sqlite3.connect(f"{copy}/outbox.sqlite")) as outbox:
                assert outbox.execute("PRAGMA integrity_check").fetchone() == ("ok",)
                self.counts |= dict(outbox.execute("SELECT id, count FROM runs"))
                rows = outbox.execute("SELECT id, seq, payload FROM messages JOIN runs ON run = number")
                self.payloads |= {(run, seq): json.loads(payload) for run, seq, payload in rows}

    def _await_node(self):
        """Otherwise most kills would find it still importing."""
        lines = self.node.said().count(" workload ")
        eventually(lambda: self.node.said().count(" workload ") > lines)

    def _kill(self, victim):
        if victim == "broker":
            self.broker.stop(signal.SIGKILL)
            self._pause(0.5)
            self.broker.start()
        elif victim == "host":
            self.host.end()
            self.host.start()
        else:
            self.node.end()
            self._note_committed()
            self.node.start()
            if self._random.random() < 0.8:
                self._await_node()

    def fault_kill_node(self):
        self._kill("node")

    def fault_kill_host(self):
        self._kill("host")

    def fault_kill_broker(self):
        self._kill("broker")

    def fault_cut_link(self):
        self.wifi.state = self._random.choice(("down", "mute"))
        self._pause(4)
        self.wifi.state = "up"

    def fault_full_disk(self):
        victim = self._random.choice((self.node, self.node, self.host))
        # Neither can start on a disk that takes not even a byte of a new database.
        eventually(lambda: overview.nodes(self.home)[0].state != "never_seen")
        self._settle()
        victim.set_full(True)
        self._pause(3)
        victim.set_full(False)

    def fault_clock_jump(self):
        error = self._random.choice((-1.7e9, -86_400, -5, 0, 3600, 3e8))
        self._random.choice((self.node, self.node, self.host)).set_clock(error)

    def _push(self):
        name = len(self.pushed)
        calibration = changed(shipped_calibration(), labels=(f"low {name}", f"high {name}"))
        self.pushed.append((commands.push(self.home, "rig", calibration), calibration))
        return self.pushed[-1][0]

    def _settle(self):
        """Until an offer has been committed, so that all three are up and joined."""
        query = "SELECT started, count FROM runs ORDER BY id DESC LIMIT 1"
        before = sql(self.home, query)
        eventually(lambda: sql(self.home, query) != before)

    def fault_kill_in_push(self):
        command = self._push()
        eventually(lambda: sql(self.home, "SELECT number FROM commands WHERE id = :id", id=command)[0][0])
        self._pause(0.03)
        self.tally["kills with a push unanswered"] += commands.result(self.home, command).state == "queued"
        self._kill(self._random.choice(("node", "node", "host", "broker")))

    def fault_kill_in_transfer(self):
        def under_way():
            try:
                return any(path.stat().st_size for path in self.home.raw_folder("rig").glob("*.part"))
            except FileNotFoundError:
                return False

        eventually(under_way)
        self._kill(self._random.choice(("node", "host", "broker")))

    def strike(self, events):
        order = []
        while len(order) < events:
            order += self._random.sample(self.faults, len(self.faults))
        for fault in order[:events]:
            fault()
            self.tally[fault.__name__.removeprefix("fault_").replace("_", " ")] += 1
            self._pause(1.5)

    def finish(self):
        for each in (self.node, self.host):
            each.set_clock(0)
        self._kill("node")
        command, calibration = self.pushed[-1]
        eventually(lambda: commands.result(self.home, command).state != "queued")
        seen = len(self.watcher.messages("workload"))
        fresh = eventually(
            lambda: [m for m in self.watcher.messages("workload")[seen:] if m["state"] and not m["late"]]
        )
        self.working = fresh[-1]["state"] in calibration.manifest.labels
        eventually(lambda: len({path.name[:8] for path in (self._folder / "node/raw").iterdir()}) <= 1)
        query = (
            "SELECT count(*) FROM runs JOIN messages ON messages.run = id WHERE runs.run = :run AND seq < :n"
        )
        eventually(
            lambda: all(sql(self.home, query, run=run, n=n) == [(n,)] for run, n in self.counts.items())
        )
        assert (self.node.end(signal.SIGTERM), self.host.end(signal.SIGTERM)) == (0, 0)

    def check(self):
        stored = [json.loads(row[0]) for row in sql(self.home, "SELECT payload FROM messages")]
        by_key = {(m["run"], m["seq"]): m for m in stored}
        assert len(by_key) == len(stored), "a message is there twice"
        assert all((run, seq) in by_key for run, count in self.counts.items() for seq in range(count))
        assert all(fields.items() <= by_key[key].items() for key, fields in self.payloads.items())
        assert all(
            (m["run"], m["seq"]) in by_key for m in self.watcher.messages("alert") if m["kind"] == "overload"
        )
        assert self.working, "the node does not run the last calibration that was pushed"
        assert {commands.result(self.home, command).state for command, _ in self.pushed} == {"done"}
        pushes = Counter(m["id"] for m in stored if m["type"] == "calibration")
        assert max(pushes.values(), default=1) == 1, "a push was obeyed twice, or fell back"
        runs = overview.runs(self.home)
        assert [run.run for run in runs if run.run in self.counts] == list(self.counts), (
            "runs are out of order"
        )
        samples = 0
        for run in (run for run in runs if run.raw):
            recording = open_recording(run.raw)
            assert not recording.notes
            for chunk in recording.read(0, recording.duration):
                if chunk.stream == "simulated EEG":
                    made = SimulatedWearer().read(chunk.t, chunk.t + chunk.samples.shape[1] / 250)[0]
                    np.testing.assert_allclose(chunk.samples, made.samples, atol=1e-3)
                    samples += chunk.samples.shape[1]
        assert samples
        for process in (self.node, self.host):
            assert "Traceback" not in process.said() and "Please report" not in process.said()  # noqa: PT018
        facts = {"runs": len(runs), "committed messages": sum(self.counts.values()), "EEG samples": samples}
        return dict(self.tally) | facts


def fault_run(folder, mosquitto_program, events, seed):
    with ExitStack() as stack:
        trial = Trial(stack, folder, mosquitto_program, seed)
        trial.strike(events)
        trial.finish()
        return trial.check()


def main(events=200, seed=1):
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="cogrig-faults-"))
    print(f"{events} events with seed {seed}. If they fail, the logs stay in {folder}.", flush=True)
    for name, count in fault_run(folder, None, events, seed).items():
        print(f"{count:>9}  {name}")
    shutil.rmtree(folder)
    print(f"The host has every committed message once. The last push runs. {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
