"""`python -m tests.faults.run [EVENTS [SEED [mosquitto|embedded]]]`

A full disk is a file size limit of 0 on the process, and a clock jump is an offset to `time.time`. The
seed fixes the events and their pauses; where each lands in the processes is up to the scheduler.

The outbox is read after each kill. At the end, the host's messages are compared with that, and its signal
with the simulator. No power is cut, and a kill leaves the system's cache intact, so this does not test
`fsync`.
"""

import json
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import numpy as np

from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig.recordings import open_recording
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sync.broker import Broker
from cogrig_host.broker.access import with_login
from cogrig_host.fleet import commands, overview
from cogrig_host.fleet.enroll import enroll_integrator, enroll_node, find_account
from cogrig_host.store.folder import HostFolder
from tests.damage import PAGE, damage_page
from tests.faults import broker_faults
from tests.faults.process import Process
from tests.fleet import changed, sql
from tests.host.fleet.test_absurd_input import MESSAGE_KEYS, VALUES
from tests.mqtt import Proxy, Subscriber, eventually, free_port, listening

SPEED = 6
eventually = partial(eventually, timeout=240, pause=0.06)


class Trial:
    def __init__(self, stack, folder, broker, seed):
        self._folder, self._random, self._port = folder, random.Random(seed), free_port()
        self.wifi = stack.enter_context(closing(Proxy(self._port, bytes_per_second=1e6)))
        self.home = HostFolder(folder / "host")
        stack.callback(lambda: self.home.close())
        config = enroll_node(self.home, "rig", self.wifi.url.replace("mqtt:", "mqtts:"))[0]
        (folder / "rig.toml").write_text(config + '[[sensor]]\ndevice = "simulated"\n')
        enroll_node(self.home, "other")
        enroll_integrator(self.home, "dash")
        serve = ("serve", "--secure", "--broker-port", self._port, "--port", 0, "--data-dir", folder / "host")
        serve += ("--embedded",) * (broker == "embedded")
        self._run = ("run", "--config", folder / "rig.toml", "--speed", SPEED, "--data-dir")
        self.host = stack.enter_context(closing(Process(folder, "cogrig_host", *serve)))
        self.node = stack.enter_context(closing(Process(folder, "cogrig", *self._run, folder / "node")))
        eventually(lambda: listening(self._port))
        self.watcher = stack.enter_context(closing(self._client("dash", "cogrig/v1/rig/+")))
        self.counts, self.payloads, self.pushed = {}, {}, []
        self.tally, self._earlier, self._damaged = Counter(), set(), False
        self.faults = [getattr(self, name) for name in dir(self) if name.startswith("fault_")]
        self._await_node()

    def _login(self, name):
        return with_login(self.home, Broker("127.0.0.1", self._port, True), find_account(self.home, name))

    def _client(self, name, topic):
        login = self._login(name)
        return Subscriber(self._port, login=(name, login.password), topic=topic, authority=login.authority)

    def _command(self, *arguments, code=0):
        command = [sys.executable, "-m", "cogrig_host", *arguments, "--data-dir", self._folder / "host"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self._folder, timeout=240)
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    def _broker_pid(self):
        self._settle()
        return eventually(self.host.brokers)[0]

    def _pause(self, longest):
        time.sleep(self._random.uniform(0, longest))

    def _note_committed(self):
        """Read a copy of the dead node's outbox, with no code of cogrig's."""
        with tempfile.TemporaryDirectory() as copy:
            for path in (self._folder / "node").glob("outbox.sqlite*"):
                shutil.copy(path, copy)
            # The node finds a bad page only when it needs it, so one may still be there.
            with (
                closing(sqlite3.connect(f"{copy}/outbox.sqlite")) as outbox,
                suppress(*[sqlite3.DatabaseError] * self._damaged),
            ):
                assert self._damaged or outbox.execute("PRAGMA integrity_check").fetchone() == ("ok",)
                self.counts |= dict(outbox.execute("SELECT id, count FROM runs"))
                rows = outbox.execute("SELECT id, seq, payload FROM messages JOIN runs ON run = number")
                self.payloads |= {(run, seq): json.loads(payload) for run, seq, payload in rows}

    def _await_node(self):
        """Otherwise most kills would find it still importing."""
        lines = self.node.said().count(" workload ")
        eventually(lambda: self.node.said().count(" workload ") > lines)

    def _kill(self, victim):
        if victim == "broker":
            for pid in self.host.brokers():
                with suppress(ProcessLookupError):
                    broker_faults.kill_broker(pid)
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
        query = "SELECT sum(count) FROM runs WHERE node = 'rig'"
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

    def _new_runs(self):
        """Those that the host has heard of since the node was last killed."""
        heard = sql(self.home, "SELECT run FROM runs WHERE node = 'rig' AND count > 0")
        return {run for (run,) in heard} - self.counts.keys() - self._earlier

    def fault_stalled_handshake(self):
        self._settle()
        with broker_faults.stalled_handshake(self._login("other")):
            self._kill("node")
            self._settle()

    def fault_misbehaving_client(self):
        self._settle()
        faults = broker_faults.reset_after_connect, broker_faults.bad_client_id, broker_faults.odd_topic
        self._random.choice(faults)(self._login("other"))

    def fault_frozen_broker(self):
        with broker_faults.frozen_broker(pid := self._broker_pid()):
            eventually(lambda: pid not in self.host.brokers())

    def fault_damaged_outbox(self):
        self.wifi.state = "down"
        self._pause(3)
        self.node.end()
        self._note_committed()
        path = self._folder / "node/outbox.sqlite"
        # Otherwise the log would still hold a good copy of most pages.
        with closing(sqlite3.connect(path)) as outbox, suppress(sqlite3.DatabaseError):
            outbox.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        content = self._random.choice((bytes(PAGE), self._random.randbytes(PAGE)))
        damage_page(path, int(self._random.random() * path.stat().st_size / PAGE), content)
        self.wifi.state, self._damaged = "up", True
        self.node.start()
        eventually(self._new_runs)

    def fault_absurd_message(self):
        self._settle()
        fields = {"type": '"alert"', "t": "5", "node": '"other"', "run": f'"{"a" * 32}"', "uptime": "5"}
        fields |= {"seq": str(self.tally["absurd message"]), "time": '"0001-01-01T00:00:00.000Z"'}
        fields[self._random.choice(MESSAGE_KEYS.split())] = self._random.choice(VALUES)
        text = ",".join(f'"{key}":{value}' for key, value in fields.items())
        with suppress(OSError, RuntimeError), closing(self._client("other", "cogrig-say/v1/other")) as client:
            client.publish(f"cogrig/v1/other/{self._random.choice(('alert', 'status'))}", f"{{{text}}}")

    def fault_emptied_database(self):
        """The link is cut for the backup, since what a host confirms after one is not in it."""
        self.wifi.state = "down"
        self._pause(1)
        self._command("backup", "-o", "host.backup")
        self.host.end()
        self.home.close()
        for path in (self._folder / "host").glob("host.sqlite*"):
            path.write_bytes(b"")
        assert "restore" in self._command("runs", code=2)
        self._command("restore", "host.backup")
        self.home = HostFolder(self._folder / "host")
        self.host.start()
        self.wifi.state = "up"

    def fault_cloned_card(self):
        eventually(lambda: all(commands.result(self.home, each).state != "queued" for each, _ in self.pushed))
        self.node.end()
        self._note_committed()
        clone = self._folder / "clone"
        shutil.rmtree(clone, ignore_errors=True)
        shutil.copytree(self._folder / "node", clone / "node")
        self.node.start()
        with closing(Process(clone, "cogrig", *self._run, clone / "node")) as twin:
            eventually(lambda: len(self._new_runs()) > 1)
            assert twin.end(signal.SIGTERM) == 0
        self._earlier |= self._new_runs()

    def strike(self, events):
        order = []
        while len(order) < events:
            order += self._random.sample(self.faults, len(self.faults))
        for fault in order[:events]:
            fault()
            self.tally[fault.__name__.removeprefix("fault_").replace("_", " ")] += 1
            self._pause(1.5)

    def _absent(self):
        """By run, how many committed messages the host lacks."""
        query = "SELECT count(*) FROM runs r JOIN messages m ON m.run = id WHERE r.run = :run AND seq < :n"
        return {run: n - sql(self.home, query, run=run, n=n)[0][0] for run, n in self.counts.items()}

    def _unaccounted(self):
        shown = {run.run: run.lost for run in overview.runs(self.home, "rig")}
        return {run: n for run, n in self._absent().items() if n > shown.get(run, 0)}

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
        with suppress(AssertionError):
            eventually(lambda: not self._unaccounted())
        assert (self.node.end(signal.SIGTERM), self.host.end(signal.SIGTERM)) == (0, 0)

    def check(self):
        query = "SELECT payload FROM messages JOIN runs ON messages.run = id WHERE node = 'rig'"
        stored = [json.loads(row[0]) for row in sql(self.home, query)]
        by_key = {(m["run"], m["seq"]): m for m in stored}
        assert len(by_key) == len(stored), "a message is there twice"
        assert not (unaccounted := self._unaccounted()), unaccounted
        assert all(self.payloads[key].items() <= by_key[key].items() for key in self.payloads.keys() & by_key)
        absent = self._absent()
        assert self._damaged or not any(absent.values())
        heard = [m for m in self.watcher.messages("alert") if m["kind"] == "overload"]
        assert all((m["run"], m["seq"]) in by_key for m in heard if absent.get(m["run"]) == 0)
        for command in (("nodes",), ("runs",), ("export", "--node", "rig", "-o", "exported")):
            self._command(*command)
        assert self.working, "the node does not run the last calibration that was pushed"
        assert {commands.result(self.home, command).state for command, _ in self.pushed} == {"done"}
        pushes = Counter(m["id"] for m in stored if m["type"] == "calibration")
        assert max(pushes.values(), default=1) == 1, "a push was obeyed twice, or fell back"
        runs = overview.runs(self.home, "rig")
        listed = [run.run for run in runs if run.run in self.counts]
        assert listed == [run for run in self.counts if run in listed], "runs are out of order"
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
        return dict(self.tally) | facts | {"lost to damage, and shown": sum(absent.values())}


def fault_run(folder, broker, events, seed):
    with ExitStack() as stack:
        trial = Trial(stack, folder, broker, seed)
        trial.strike(events)
        trial.finish()
        return trial.check()


def main(events=200, seed=1, broker="mosquitto"):
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="cogrig-faults-"))
    print(f"{events} events with seed {seed}. If they fail, the logs stay in {folder}.", flush=True)
    for name, count in fault_run(folder, broker, int(events), int(seed)).items():
        print(f"{count:>9}  {name}")
    shutil.rmtree(folder)
    print(f"Every committed message is stored once, or shown as lost. {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main(*sys.argv[1:])
