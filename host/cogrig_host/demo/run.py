"""Runs the rigs against the embedded broker, and shows only what comes back over MQTT."""

from __future__ import annotations

import math
import queue
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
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
from cogrig_host.demo import second_rig
from cogrig_host.demo.integrator import DemoIntegrator
from cogrig_host.demo.shared_port import http_or_mqtt
from cogrig_host.demo.view import decoded, open_view
from cogrig_host.fleet.server import serving
from cogrig_host.store.folder import HostFolder

_NODE, _WEARER = "demo", "ann"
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
    client.subscribe([(topic(node, "#"), 1) for node in (_NODE, second_rig.NODE)])
    client.loop_start()
    try:
        if not subscribed.wait(10):
            raise CogrigError(f"The broker at {broker} does not answer. Choose another --broker-port.")
        yield client, messages
    finally:
        client.disconnect()
        client.loop_stop()


def _until_done(messages: queue.Queue[MQTTMessage], is_done: Callable[[], bool]) -> Iterator[MQTTMessage]:
    while True:
        done = is_done()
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
    """Play the files, or else a simulated wearer with a second rig beside, for `duration` s of signal."""
    rest, resting = open_stretches(config.baseline), Excerpt(SimulatedWearer(math.inf, seed=1), 0, 60)
    if files:
        source = Excerpt(open_together(files), 0, math.inf if duration is None else duration)
        origin, title = "replay", f"Recording: {', '.join(file.name for file in files)}"
    else:
        source = Excerpt(SimulatedWearer(_FIRST_REST_S), 0, _ONE_ROUND_S if duration is None else duration)
        rest = rest or [resting]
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
        ThreadPoolExecutor(2) as pool,
        ExitStack() as stack,
    ):
        dispatcher = DemoIntegrator(client)
        enrolled = {"broker": str(broker), "host_key": public_text(home.key)}
        config = config.overridden(
            node=_NODE,
            wearer=None if files else _WEARER,
            data_dir=Path(folder) / "node",
            senders=dispatcher.senders,
            **enrolled,
        )
        second = None
        if not files:
            own = Config(data_dir=Path(folder) / "second").overridden(**enrolled)
            second = stack.enter_context(closing(second_rig.SecondRig(home, own, [resting], pool)))
        node = Node(config, source, rest)
        longer = "" if duration or files else " (for longer than a minute, pass --duration 900)"
        titles = [title, f"The console is at {listen_address.url}{longer}"]
        topics = " and ".join(topic(each, "#") for each in (_NODE, second_rig.NODE)[: 2 if second else 1])
        with open_view(titles, f"Subscribed to {topics} at {broker}", source.duration, _NODE) as view:
            running = pool.submit(node.run, origin, speed, stop)

            def is_done() -> bool:
                return running.done() and (not second or second.finish(stop.is_set()))

            try:
                for message in _until_done(messages, is_done):
                    if not (fields := decoded(bytes(message.payload))):
                        continue
                    view.take(message.topic, fields)
                    if second and fields["node"] == _NODE and (sent := dispatcher.take(fields)):
                        view.note(to_wearer(_NODE), sent)
                    if second and (ordered := second.take(fields)):
                        view.note("operator", ordered)
            finally:
                stop.set()
            running.result()
