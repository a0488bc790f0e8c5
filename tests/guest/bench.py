"""What stands around the guest, all on loopback: a real host, and a server for apt's and pip's packages."""

import json
import re
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import ProxyHandler, Request, build_opener

from tests import cards
from tests.guest.image import HOST_ADDRESS, PACKAGE_PORT
from tests.guest.machine import PATIENCE_S, Machine
from tests.mqtt import free_port

RIG = "rig-1"


def until(condition, what, seconds=PATIENCE_S):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"Waited {seconds} s for {what}."
        time.sleep(2)
    return result


class Packages(SimpleHTTPRequestHandler):
    def do_GET(self):
        if self.server.is_online:
            super().do_GET()

    def log_message(self, *_):
        pass


class Bench:
    def __init__(self, stack, image, folder):
        self._stack, self._image, self.folder = stack, image, folder
        self.packages = stack.enter_context(
            ThreadingHTTPServer(("127.0.0.1", 0), partial(Packages, directory=image / "packages"))
        )
        self.packages.is_online = False
        threading.Thread(target=self.packages.serve_forever, daemon=True).start()
        self._broker_port, self._console_port, self._host = free_port(), free_port(), None
        stack.callback(self.stop_host)
        self.guest = None

    def _command(self, *arguments):
        return [sys.executable, "-m", "cogrig_host", *map(str, arguments), "--data-dir", self.folder / "host"]

    def start_host(self):
        command = self._command(
            "serve", "--secure", "--broker-port", self._broker_port, "--port", self._console_port
        )
        with (self.folder / "host.log").open("a") as log:
            self._host = subprocess.Popen(command, stdout=log, stderr=log)
        until(self._console_answers, "the host", 120)

    def _console_answers(self):
        try:
            return self.console("rigs") is not None
        except OSError:
            return False

    def stop_host(self):
        if self._host:
            self._host.terminate()
            self._host.wait()

    def provision(self, name, files, after=lambda boot: None):
        """Makes `guest` a Pi with a card that Imager and then `cogrig-host provision` have written."""
        boot = cards.imaged(self.folder / f"{name}-boot", files)
        broker = f"mqtts://{HOST_ADDRESS}:8883"
        subprocess.run(self._command("provision", name, "--boot", boot, "--broker", broker), check=True)
        after(boot)
        self.password = re.search(r":(\w+)@", (boot / "cogrig/rig.toml").read_text())[1]
        ports = {PACKAGE_PORT: self.packages.server_port, 8883: self._broker_port}
        self.guest = self._stack.enter_context(closing(Machine(self._image, self.folder / name, boot, ports)))
        return self.guest

    def console(self, route, sent=None):
        origin = f"http://127.0.0.1:{self._console_port}"
        body = None if sent is None else json.dumps(sent).encode()
        request = Request(
            f"{origin}/api/{route}", body, {"content-type": "application/json", "origin": origin}
        )
        with build_opener(ProxyHandler({})).open(request, timeout=120) as answer:
            return json.load(answer)

    def messages(self):
        """All that the host has stored, read with no code of cogrig's, by run and seq."""
        with closing(sqlite3.connect(f"file:{self.folder}/host/host.sqlite?mode=ro", uri=True)) as database:
            rows = database.execute(
                "SELECT runs.run, seq, payload FROM messages JOIN runs ON id = messages.run ORDER BY id, seq"
            )
            return {(run, seq): json.loads(payload) for run, seq, payload in rows}

    def expect(self, action, **fields):
        """Does the action, and returns the first message with these fields that the host stores after it."""
        before = self.messages()
        action()

        def found():
            new = (message for key, message in self.messages().items() if key not in before)
            return next((message for message in new if fields.items() <= message.items()), None)

        return until(found, fields, PATIENCE_S / 4)
