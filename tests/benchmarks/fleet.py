"""What a fleet costs its host: `python -m tests.benchmarks.fleet cpu|size RECORDING`.

Each simulated rig has its own connection to a real Mosquitto. It publishes that recording's readings in real
time, a status every 10 s and an offer every 3 s, and sends again what the host asks for, but no signal.
"""

import argparse
import heapq
import json
import os
import resource
import selectors
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import zlib
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec
import numpy as np
import psycopg

from cogrig.recordings import open_recording
from cogrig.recordings.formats.cograw import encode_samples
from cogrig.sync import signing
from cogrig.sync.exchange import OFFER_S
from cogrig.sync.protocol import Answer, Holding, Offer, Outcome, pack, unpack
from cogrig.sync.runs import Run, Stored, iso_time
from cogrig.sync.topics import from_host, to_host, topic
from cogrig_host.fleet import intake
from cogrig_host.store.folder import HostFolder
from tests.fleet import sql
from tests.mqtt import Mosquitto
from tests.postgresql import Postgresql, initdb

ANSWER = msgspec.json.Decoder(Answer)
WARM_UP_S = 3


class Readings:
    """A recording's readings, over and over."""

    def __init__(self, recording):
        command = [sys.executable, "-m", "cogrig", "replay", recording, "--json"]
        self._all = [json.loads(line) for line in subprocess.check_output(command).splitlines()]
        # A node publishes workload once a second.
        self._all = [each for each in self._all if each["type"] != "workload" or each["t"] % 1 == 0]
        self._length = np.ceil(self._all[-1]["t"]).item()
        self.rate = len(self._all) / self._length
        self._made = {}

    def __getitem__(self, seq):
        if seq not in self._made:
            lap, reading = seq // len(self._all), self._all[seq % len(self._all)]
            t = round(reading["t"] + lap * self._length, 3)
            payload = msgspec.json.encode(reading | {"t": t})
            self._made[seq] = Stored(
                seq, reading["type"], "readings", round(t + 0.7 + seq % 9 / 1e3, 3), payload
            )
        return self._made[seq]


def packet(kind, *parts):
    body, length = b"".join(parts), b""
    rest = len(body)
    while rest or not length:
        rest, low = divmod(rest, 128)
        length += bytes([low | 128 * bool(rest)])
    return bytes([kind]) + length + body


def string(text):
    return len(text).to_bytes(2) + text.encode()


class Rig:
    """It speaks MQTT itself, since paho would cost more than the host does."""

    def __init__(self, number, port, readings, host_key):
        self.run = Run(1, os.urandom(16).hex(), f"rig-{number}", "sensors", f"wearer-{number}", time.time())
        self.readings, self.host_key, self.buffer, self.waits, self.resent = readings, host_key, b"", [], 0
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(
            packet(0x10, string("MQTT"), b"\x04\x02\0\0", string(self.run.node))
            + packet(0x82, b"\0\1", string(from_host(self.run.node)), b"\0")
        )

    def publish(self, name, payload, retain=False):
        self.socket.sendall(packet(0x30 | retain, string(name), payload))

    def offer(self, resent=()):
        run, uptime = self.run, time.time() - self.run.started
        head = run.id, 1, run.input, run.wearer, run.started, uptime, run.count, 0
        offer = Offer(
            turn=str(time.time()),
            store=run.id,
            run=run.id,
            uptime=uptime,
            host_key=self.host_key,
            identity=run.id,
            done=Outcome(),
            holdings=[Holding(*head, list(run.sent)[:64], [])],
            resent=[msgspec.Raw(run.wrap(self.readings[seq], True, None)) for seq in resent],
        )
        self.publish(to_host(run.node), pack(offer))

    def second(self, number):
        run = self.run
        while (message := self.readings[run.count]).uptime < number + 1:
            self.publish(topic(run.node, message.type), run.wrap(message, False, 0.001))
            run.sent.add(run.count, run.count + 1)
            run.count += 1
        if (number + zlib.crc32(run.id.encode())) % OFFER_S == 0:
            self.offer()
        if (number + zlib.crc32(run.id.encode())) % 10 == 0 or not number:
            status = {"type": "status", "online": True, "reason": None, "node": run.node, "run": run.id}
            status |= {"input": run.input, "time": iso_time(time.time()), "version": "x" * 900}
            self.publish(topic(run.node, "status"), msgspec.json.encode(status), retain=True)

    def read(self):
        self.buffer += self.socket.recv(2**16)
        while len(self.buffer) > 2:
            kind, low, high = self.buffer[:3]
            start, size = (2, low) if low < 128 else (3, low - 128 + 128 * high)
            if len(self.buffer) < start + size:
                return
            body, self.buffer = self.buffer[start : start + size], self.buffer[start + size :]
            if kind == 0x30:
                answer, _ = unpack(signing.unverified(body[2 + int.from_bytes(body[:2]) :]), ANSWER)
                self.waits.append(time.time() - float(answer.turn))
                self.run.sent -= answer.have.get(self.run.id, [])
                if missing := (self.run.sent & answer.missing.get(self.run.id, [])).first(100):
                    self.resent += missing.count
                    self.offer([seq for span in missing for seq in range(*span)])


def cpu_seconds(pid):
    """With its children's, living or ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_seconds, children))


def introduce(rigs):
    """A run's first offer costs more than the later ones, so it comes before the measurement."""
    for rig in rigs:
        rig.offer()
    for rig in rigs:
        while not rig.waits:
            rig.read()


def play(rigs, seconds, at_second):
    """The rigs' seconds are spread evenly over each real one."""
    selector, began = selectors.DefaultSelector(), time.monotonic()
    for rig in rigs:
        selector.register(rig.socket, selectors.EVENT_READ, rig)
    due = [(began + index / len(rigs), index, 0) for index in range(len(rigs))]
    while due[0][2] <= seconds:
        for key, _ in selector.select(max(due[0][0] - time.monotonic(), 0)):
            key.data.read()
        for _ in range(50):
            moment, index, number = due[0]
            if moment > time.monotonic():
                break
            if not index:
                at_second(number)
            rigs[index].second(number)
            heapq.heapreplace(due, (moment + 1, index, number + 1))


def measure_cpu(options, readings, postgresql, size):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(closing(Mosquitto("mosquitto", folder / "mosquitto.conf")))
        broker.start("allow_anonymous true\nset_tcp_nodelay true")
        command = [*options.host.split(), "serve", "--broker", broker.url, "--port", "0"]
        url = postgresql and postgresql.new_database()
        command += ["--data-dir", folder / "host", *(["--database", url] if url else [])]
        hosts = []
        for _ in range(options.collectors if postgresql else 1):
            hosts.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(hosts[-1].terminate)
            assert b"Collecting" in hosts[-1].stdout.readline()
        rigs = [Rig(number, broker.port, readings, None) for number in range(size)]
        for rig in rigs:
            stack.callback(rig.socket.close)
        introduce(rigs)
        pids = {"collector": [each.pid for each in hosts], "Mosquitto": [broker.pid]}
        pids |= {"PostgreSQL": [postgresql.pid]} if postgresql else {}
        marks, waits = [], []
        database = (
            psycopg.connect(url, autocommit=True) if url else sqlite3.connect(folder / "host/host.sqlite")
        )
        stack.callback(database.close)

        def mark(second):
            if second in (WARM_UP_S, WARM_UP_S + options.seconds):
                ((stored,),) = database.execute("SELECT coalesce(sum(count), 0) FROM runs")
                now = {name: sum(map(cpu_seconds, each)) for name, each in pids.items()}
                now |= {"made": sum(rig.run.count for rig in rigs), "stored": int(stored)}
                marks.append(now | {"time": time.monotonic()})
                waits[:] = [wait for rig in rigs for wait in rig.waits]
                for rig in rigs:
                    rig.waits = []

        play(rigs, WARM_UP_S + options.seconds + 1, mark)
    used = {name: marks[1][name] - marks[0][name] for name in marks[0]}
    # By what was stored, so that a host that the machine holds back does not look cheap.
    each = {name: used[name] / max(used["stored"], 1) for name in pids}
    costs = ", ".join(
        f"{name} {1e6 * s:.0f} us ({1e3 * s * readings.rate:.2f} ms)" for name, s in each.items()
    )
    print(
        f"{'PostgreSQL' if url else 'SQLite'}, {size} rigs. CPU per message (per rig and second): {costs}. "
        f"{used['made'] / used['time']:.0f} messages/s made, {used['stored'] / used['time']:.0f} stored, "
        f"{sum(rig.resent for rig in rigs)} sent again. Answers take {np.median(waits or [np.nan]):.2f} s. "
        f"The collector had {used['collector'] / used['time']:.0%} of a core, "
        f"at a load average of {os.getloadavg()[0]:.1f}.",
        flush=True,
    )


def measure_size(readings, postgresql, whole):
    """Four rigs for an hour, in turns as they come. A final space makes a message be stored whole."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(HostFolder(Path(folder), database=postgresql and postgresql.new_database())) as host,
    ):
        runs = [Run(1, os.urandom(16).hex(), f"rig-{n}", "sensors", None, time.time()) for n in range(4)]
        seconds = np.array_split(np.arange(total := int(3600 * readings.rate)), 360)
        for part in seconds:
            texts = [(run.node, run.wrap(readings[int(seq)], False, 0.001)) for seq in part for run in runs]
            with host.store.transaction():
                intake.add_messages(host.store, [intake.parse_message(n, t + b" " * whole) for n, t in texts])
        ((size,),) = sql(
            host,
            "SELECT pg_total_relation_size('message_rows') + pg_total_relation_size('templates')"
            if postgresql
            else "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
        )
    print(
        f"{'PostgreSQL' if postgresql else 'SQLite'}, {'whole' if whole else 'by template'}: "
        f"{size / 4 / total:.0f} bytes a message, {size / 4 * 24 / 1e6:.0f} MB a rig-day"
    )


def measure_signal(path):
    """What general lossless compression would gain on its first stream, in frames as a node writes them."""
    recording = open_recording(path)
    stream = recording.streams[0]
    chunks = [c for t in range(60) for c in recording.read(t, t + 1) if c.stream == stream.name]
    raw = b"".join(encode_samples(0, stream, chunk.t, chunk.samples) for chunk in chunks)
    samples = np.hstack([chunk.samples for chunk in chunks]).astype("<f4")
    planes = np.diff(samples.view("<i4")).view(np.uint8).reshape(-1, 4).T.tobytes()
    print(
        f"Signal: {len(raw) * 1440 / 1e6:.0f} MB/day. zlib leaves {len(zlib.compress(raw)) / len(raw):.0%}, "
        f"and {len(zlib.compress(planes)) / len(raw):.0%} of differences in byte planes."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("cpu", "size"))
    parser.add_argument("recording", type=Path)
    parser.add_argument("--rigs", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--databases", nargs="+", default=["sqlite", "postgresql"])
    parser.add_argument("--collectors", type=int, default=1, help="On PostgreSQL.")
    parser.add_argument("--seconds", type=int, default=12)
    parser.add_argument(
        "--host", default=f"{sys.executable} -m cogrig_host", help="To measure another version."
    )
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    readings = Readings(options.recording)
    print(f"{readings.rate:.1f} messages a second from each rig.")
    for name in options.databases:
        with ExitStack() as stack:
            server = stack.enter_context(closing(Postgresql(initdb()))) if name == "postgresql" else None
            for size in options.rigs if options.what == "cpu" else ():
                measure_cpu(options, readings, server, size)
            for whole in (True, False) if options.what == "size" else ():
                measure_size(readings, server, whole)
    if options.what == "size":
        measure_signal(options.recording)


if __name__ == "__main__":
    main()
