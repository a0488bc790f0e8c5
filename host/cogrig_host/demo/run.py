"""Runs a node against the embedded broker, and shows only what comes back over MQTT."""

from __future__ import annotations

import math
import queue
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage

from cogrig.core.errors import CogrigError
from cogrig.node.config import Config
from cogrig.node.run import Node
from cogrig.recordings import open_stretches, open_together
from cogrig.recordings.views import Excerpt
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sync.broker import Broker
from cogrig.sync.signing import public_text
from cogrig.sync.topics import to_wearer, topic
from cogrig_host.broker.access import Access, address
from cogrig_host.console.listen_address import ListenAddress, open_listen_address
from cogrig_host.console.server import console
from cogrig_host.demo.integrator import DemoIntegrator
from cogrig_host.demo.shared_port import http_or_mqtt
from cogrig_host.demo.view import decoded, open_view
from cogrig_host.fleet.server import serving
from cogrig_host.store.folder import HostFolder

_NODE = "demo"
_ONE_ROUND_S = 55.0
_FIRST_REST_S = 8.0


@contextmanager
def _host(home: HostFolder, listen_address: ListenAddress, broker_port: int) -> Iterator[Broker]:
    with serving(home, Access(port=broker_port)) as server:
        broker = address(server.access, from_outside=False)
        with console(home, server.access, listen_address, http_or_mqtt(broker), server.health):
            yield broker


@contextmanager
def _subscribe(broker: Broker) -> Iterator[tuple[Client, queue.Queue[MQTTMessage]]]:
    messages: queue.Queue[MQTTMessage] = queue.Queue()
    subscribed = threading.Event()
    client = broker.client("cogrig-demo-view")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: messages.put(message)
    client.connect(broker.host, broker.port)
    client.subscribe(topic(_NODE, "#"), qos=1)
    client.loop_start()
    try:
        if not subscribed.wait(10):
            raise CogrigError(f"The broker at {broker} does not answer. Choose another --broker-port.")
        yield client, messages
    finally:
        client.disconnect()
        client.loop_stop()


def _until_done(messages: queue.Queue[MQTTMessage], running: Future[None]) -> Iterator[MQTTMessage]:
    while True:
        done = running.done()
        try:
            yield messages.get(timeout=0.3)
        except queue.Empty:
            if done:
                return


def show(
    files: Sequence[Path],
    config: Config,
    duration: float | None,
    speed: float,
    port: int,
    broker_port: int,
    stop: threading.Event,
) -> None:
    """Play the files, or else the simulated wearer, for `duration` seconds of signal."""
    rest = open_stretches(config.baseline)
    if files:
        source = Excerpt(open_together(files), 0, math.inf if duration is None else duration)
        origin, title = "replay", f"Recording: {', '.join(file.name for file in files)}"
    else:
        source = Excerpt(SimulatedWearer(_FIRST_REST_S), 0, _ONE_ROUND_S if duration is None else duration)
        rest = rest or [Excerpt(SimulatedWearer(math.inf, seed=1), 0, 60)]
        origin, title = (
            "simulated",
            "Simulated wearer: the signals are synthetic, the engine and MQTT are real",
        )
    with (
        tempfile.TemporaryDirectory(prefix="cogrig-demo-") as folder,
        closing(HostFolder(Path(folder) / "host")) as home,
        closing(open_listen_address(home.folder, None, port)) as listen_address,
        _host(home, listen_address, broker_port) as broker,
        _subscribe(broker) as (client, messages),
        ThreadPoolExecutor(1) as pool,
    ):
        dispatcher = DemoIntegrator(client)
        config = config.overridden(
            node=_NODE,
            broker=str(broker),
            host_key=public_text(home.key),
            data_dir=Path(folder) / "node",
            senders=dispatcher.senders,
        )
        node = Node(config, source, rest)
        longer = "" if duration or files else " (for longer than a minute, pass --duration 900)"
        titles = [title, f"The console is at {listen_address.url}{longer}"]
        with open_view(titles, f"Subscribed to {topic(_NODE, '#')} at {broker}", source.duration) as view:
            running = pool.submit(node.run, origin, speed, stop)
            try:
                for message in _until_done(messages, running):
                    if fields := decoded(bytes(message.payload)):
                        view.take(message.topic, fields)
                        if not files and (sent := dispatcher.take(fields)):
                            view.note(to_wearer(_NODE), sent)
            finally:
                stop.set()
            running.result()
