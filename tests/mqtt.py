"""A real Mosquitto on loopback, a subscriber that knows nothing of cogrig, and a link that can be cut."""

import json
import os
import select
import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from signal import SIGTERM

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from cogrig.sync.link import connect
from cogrig_host.broker.mosquitto import find_program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, timeout=60, pause=0.02):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(pause)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Subscriber:
    """With a `session`, the broker keeps its messages while it is away."""

    def __init__(self, port, session="", login=None, topic="cogrig/#", authority=None, mqtt5=False):
        self.received, self.drops = [], 0
        granted = []
        version = {"protocol": MQTTProtocolVersion.MQTTv5} if mqtt5 else {"clean_session": not session}
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, **version)
        client.on_disconnect = lambda *_: setattr(self, "drops", self.drops + 1)
        client.on_message = lambda _client, _data, message: self.received.append(message)
        client.on_subscribe = lambda *_: granted.append(True)
        if login:
            client.username_pw_set(*login)
        if authority:
            client.tls_set_context(ssl.create_default_context(cadata=authority))
        client.on_connect = lambda *_: client.subscribe(topic, qos=1 if isinstance(topic, str) else 0)
        client.reconnect_delay_set(0.1, 0.2)
        client.connect("127.0.0.1", port)
        client.loop_start()
        eventually(lambda: granted)

    def messages(self, kind=None):
        decoded = [json.loads(message.payload) for message in list(self.received)]
        return [m for m in decoded if (m["type"] == kind if kind else "seq" in m)]

    def publish(self, topic, payload, **options):
        self._client.publish(topic, payload, qos=1, **options).wait_for_publish(30)

    def offline(self):
        return eventually(lambda: next((m for m in self.messages("status") if not m["online"]), None))

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def retained(broker, topic):
    """What a subscriber gets who connects now, by topic. `broker` has the login."""
    with connect(broker, os.urandom(8).hex()) as connection:
        connection.subscribe(topic)
        found = {}
        while True:
            connection.exchange(0.1)
            if not (fresh := {m.topic: m.payload for m in connection.received() if m.retain}):
                return found
            found |= fresh


class Mosquitto:
    def __init__(self, program, config):
        self._command, self._config = [program, "-c", str(config)], config
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._subscribers = []

    def start(self, settings="allow_anonymous true"):
        # As root it would change to a user who cannot read the test's folder. Others ignore `user`.
        self._config.write_text(
            f"user root\npersistence true\npersistence_location {self._config.parent}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.pid = self._process.pid
        eventually(lambda: listening(self.port))

    def stop(self, signal=SIGTERM):
        self._process.send_signal(signal)
        self._process.wait()

    def subscribe(self, **options):
        self._subscribers.append(Subscriber(self.port, **options))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()


@contextmanager
def running_mosquitto(folder, program=None, nodelay=False):
    """Open to all. A test passes `program("mosquitto")`, so that it skips where there is none."""
    program = program or find_program()
    assert program, "Mosquitto 2 is not installed"
    folder.mkdir(exist_ok=True)
    server = Mosquitto(program, folder / "mosquitto.conf")
    server.start("allow_anonymous true" + "\nset_tcp_nodelay true" * nodelay)
    with closing(server):
        yield server


class Proxy:
    """Stands for the Wi-Fi. `state` is up, down (connections are closed) or mute (bytes vanish)."""

    def __init__(self, port, bytes_per_second=None):
        self._target, self._rate = ("127.0.0.1", port), bytes_per_second
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"
        self.state, self.uploaded = "up", 0
        self._peers, self._muted = {}, set()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def _drop(self, end):
        for each in (end, self._peers[end][0]):
            del self._peers[each]
            each.close()

    def _accept(self):
        near, _ = self._server.accept()
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
            return
        for each in (near, far):
            each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {near: (far, True), far: (near, False)}

    def _forward(self, end):
        other, upward = self._peers[end]
        try:
            if not (data := end.recv(1460 if self._rate else 2**16)):
                raise ConnectionError
            if self.state == "mute":
                self._muted.add(end)
            elif self.state == "down" or end in self._muted:
                raise ConnectionError
            else:
                other.sendall(data)
                self.uploaded += upward * len(data)
                time.sleep(len(data) / self._rate if self._rate else 0)
        except OSError:
            self._drop(end)

    def _carry(self):
        while self.state != "closed":
            for end in select.select([self._server, *self._peers], [], [], 0.05)[0]:
                if end is self._server:
                    self._accept()
                elif end in self._peers:
                    self._forward(end)
            while self.state in ("down", "closed") and self._peers:
                self._drop(next(iter(self._peers)))

    def close(self):
        self.state = "closed"
        self._thread.join()
        for end in (self._server, *self._peers):
            end.close()
