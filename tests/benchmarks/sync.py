"""Sync through real Mosquitto and the embedded broker, with `cogrig run` and `serve` as processes."""

import json
import multiprocessing
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path

from cogrig.core.readings import to_json
from cogrig.node.publisher import is_published
from cogrig.sync.broker import parse_broker
from cogrig.sync.exchange import Exchange
from cogrig.sync.outbox import Outbox
from cogrig.sync.outbox_writer import OutboxWriter
from cogrig.sync.protocol import Outcome
from cogrig.sync.uplink import Uplink
from cogrig_host.fleet.enroll import enroll_node
from cogrig_host.store.folder import HostFolder
from tests import rigs
from tests.fleet import sql
from tests.mqtt import Proxy, Subscriber, eventually, free_port, running_mosquitto

NODES, GROUPS, FLEET_S = 200, 4, 30
OUTING = [r for r in rigs.replayed(rigs.working(60), rigs.resting()) if is_published(r)]
"""A minute of the simulated rig's messages."""


@contextmanager
def process(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.terminate()


def cpu_seconds(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


class Bench:
    def __init__(self, stack, embedded):
        self.stack, self.folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.home = stack.enter_context(closing(HostFolder(self.folder / "host")))
        if embedded:
            self.port = free_port()
            self._options = ("--broker-port", self.port)
        else:
            broker = stack.enter_context(running_mosquitto(self.folder))
            self.port, self._options = broker.port, ("--broker", broker.url)
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def serve(self):
        serve = process("cogrig_host", "serve", "--data-dir", self.home.folder, *self._options)
        self.host = self.stack.enter_context(serve)
        self.host.stdout.readline()

    def node(self, url=None, *options):
        config = enroll_node(self.home, "rig", url or self.url)[0] + '[[sensor]]\ndevice = "simulated"\n'
        (self.folder / "rig.toml").write_text(config)
        paths = ("--config", self.folder / "rig.toml", "--data-dir", self.folder / "node")
        return process("cogrig", "run", *paths, *options)

    def count(self):
        return sql(self.home, "SELECT count(*) FROM messages")[0][0]


def backlog(embedded, already_sent=False):
    with ExitStack() as stack:
        bench, total = Bench(stack, embedded), 480 * len(OUTING)
        with (
            closing(Outbox(bench.folder / "node/outbox.sqlite")) as outbox,
            closing(OutboxWriter(outbox, "rig", "simulated", limit=10**6)) as writer,
        ):
            seqs = [writer.put(reading).seq for _ in range(480) for reading in OUTING]
            writer.mark_sent((writer.run, seq) for seq in seqs * already_sent)
        size = outbox.size()
        bench.serve()
        began = time.monotonic()
        with bench.node():
            query = "SELECT count(*) FROM messages JOIN runs ON messages.run = id WHERE runs.run = :run"
            while sql(bench.home, query, run=writer.run.id)[0][0] < total:
                time.sleep(0.25)
            return f"{total} messages ({size / 1e6:.0f} MB) in {time.monotonic() - began:.1f} s"


def peer():
    """The same messages from bare paho to `mosquitto_sub`, with no disk at either end."""
    with ExitStack() as stack:
        bench, total = Bench(stack, embedded=False), 480 * len(OUTING)
        reader = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(bench.port), "-t", "#"]
        stack.callback(stack.enter_context(subprocess.Popen(reader, stdout=subprocess.DEVNULL)).terminate)
        client = parse_broker(bench.url).client("peer")
        client.max_inflight_messages_set(400)
        client.connect("127.0.0.1", bench.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        payloads, began = [to_json(reading) + b" " * 150 for reading in OUTING], time.monotonic()
        for _ in range(480):
            [client.publish("cogrig/v1/rig/x", payload, qos=1) for payload in payloads][-1].wait_for_publish()
        took = time.monotonic() - began
        client.disconnect()
        client.loop_stop()
        return f"{total} messages in {took:.1f} s"


class Idle:
    """A node's raw_source and orders, with nothing in them."""

    identity, done = "bench", Outcome()

    def oldest(self):
        return None


def some_nodes(folder, url, numbers, ready, sent):
    """Each is the real outbox, uplink and exchange, without an engine."""
    with ExitStack() as stack:
        nodes = []
        for i in numbers:
            outbox = stack.enter_context(closing(Outbox(folder / f"{i}/outbox.sqlite")))
            writer = stack.enter_context(closing(OutboxWriter(outbox, f"rig-{i}", "simulated")))
            uplink = Uplink(parse_broker(url), writer, lambda status: status)
            for link in (uplink.link, Exchange(parse_broker(url), writer, Idle(), Idle(), None).link):
                link.start()
                stack.callback(link.end)
                eventually(lambda link=link: link.connected)
            nodes.append((i, writer, uplink))
        ready.wait()
        began = time.monotonic()
        for second in range(FLEET_S):
            for i, _, uplink in nodes:
                time.sleep(max(began + second + i / NODES - time.monotonic(), 0))
                made = [uplink.put(each) for each in OUTING if second < each.t <= second + 1]
                uplink.link.wake()
                with sent.get_lock():
                    sent.value += len(made)
        eventually(lambda: not any(writer.counts()[1] for _, writer, _ in nodes))


def fleet(embedded):
    with ExitStack() as stack:
        bench, context = Bench(stack, embedded), multiprocessing.get_context("spawn")
        bench.serve()
        ready, sent, lags = context.Barrier(GROUPS + 1), context.Value("q"), []
        groups = [
            context.Process(
                target=some_nodes, args=(bench.folder, bench.url, range(i, NODES, GROUPS), ready, sent)
            )
            for i in range(GROUPS)
        ]
        for group in groups:
            group.start()
        ready.wait(120)
        began, used = time.monotonic(), cpu_seconds(bench.host.pid)
        while (passed := time.monotonic() - began) < FLEET_S:
            lags.append(sent.value - bench.count())
            time.sleep(0.37)
        share = (cpu_seconds(bench.host.pid) - used) / passed
        for group in groups:
            group.join()
        assert (bench.count(), {group.exitcode for group in groups}) == (sent.value, {0})
        return (
            f"all {sent.value} messages confirmed, {sent.value / FLEET_S:.0f} a second; the host used "
            f"{100 * share:.0f} % of a core and was at most {max(lags) * FLEET_S / sent.value:.2f} s behind"
        )


def under_transfer(fetching):
    """How long live messages take to a subscriber through a link of 50 kB/s."""
    with ExitStack() as stack:
        bench = Bench(stack, embedded=False)
        wifi = stack.enter_context(closing(Proxy(bench.port, bytes_per_second=50_000)))
        rigs.write_edf(bench.folder / "long.edf", rigs.resting(240))
        with bench.node(None, "--replay", bench.folder / "long.edf", "--speed", 0) as node:
            node.communicate()
        with (
            closing(Outbox(bench.folder / "node/outbox.sqlite")) as outbox,
            closing(OutboxWriter(outbox, "rig", "")) as writer,
        ):
            writer.confirm({name: [(0, run.count)] for name, run in writer.runs.items()})
        if fetching:
            bench.serve()
        subscriber = stack.enter_context(closing(Subscriber(bench.port)))
        with bench.node(wifi.url):
            eventually(lambda: len(subscriber.messages("workload")) > 20)
        offset = time.time() - time.monotonic()

        decoded = [(m.timestamp + offset, json.loads(m.payload)) for m in subscriber.received]
        delays = [
            at - datetime.fromisoformat(m["time"]).timestamp() for at, m in decoded if m["type"] == "workload"
        ]
        return (
            f"median {1000 * statistics.median(delays):.0f} ms, worst {1000 * max(delays):.0f} ms, "
            f"with {wifi.uploaded / 1e3:.0f} kB sent in 20 s"
        )


def main():
    for name, measure in {
        "8 h backlog, Mosquitto": lambda: backlog(False),
        "8 h backlog, embedded broker": lambda: backlog(True),
        "8 h of holes, Mosquitto": lambda: backlog(False, already_sent=True),
        "Bare paho, Mosquitto": peer,
        f"{NODES} nodes, Mosquitto": lambda: fleet(False),
        f"{NODES} nodes, embedded broker": lambda: fleet(True),
        "Live delay, idle link": lambda: under_transfer(False),
        "Live delay, during a fetch": lambda: under_transfer(True),
    }.items():
        if all(word in name for word in sys.argv[1:]):
            print(f"{name}: {measure()}", flush=True)


if __name__ == "__main__":
    main()
