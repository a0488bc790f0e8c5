"""A real Mosquitto on loopback, and a subscriber that knows nothing of cogrig."""

import json
import socket
import subprocess
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Subscriber:
    """With a `session`, the broker keeps its messages while it is away."""

    def __init__(self, port, session="", login=None):
        self.received = []
        granted = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, clean_session=not session)
        client.on_message = lambda _client, _data, message: self.received.append(message)
        client.on_subscribe = lambda *_: granted.append(True)
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", port)
        client.subscribe("cogrig/#", qos=1)
        client.loop_start()
        eventually(lambda: granted)

    def messages(self, kind=None):
        decoded = [json.loads(message.payload) for message in list(self.received)]
        return [m for m in decoded if (m["type"] == kind if kind else "seq" in m)]

    def offline(self):
        return eventually(lambda: next((m for m in self.messages("status") if not m["online"]), None))

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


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
        eventually(lambda: listening(self.port))

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def subscribe(self, **options):
        self._subscribers.append(Subscriber(self.port, **options))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop()
