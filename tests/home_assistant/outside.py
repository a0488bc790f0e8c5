"""Starts a real Home Assistant from the environment that `make home-assistant` builds, and watches it."""

import json
import os
import subprocess
import threading
from pathlib import Path

from tests.mqtt import eventually
from tests.shared_data import ROOT

PYTHON = Path(os.environ.get("COGRIG_HOME_ASSISTANT_VENV", ROOT / "build/home-assistant")) / "bin/python"


class HomeAssistant:
    """`history` has all that it has shown, and `now` the latest."""

    def __init__(self, folder, broker, **settings):
        folder.mkdir(exist_ok=True)
        settings |= {"broker": broker.host, "port": broker.port}
        if broker.user:
            settings |= {"username": broker.user, "password": broker.password}
        if broker.authority:
            settings["certificate"] = broker.authority
        command = [PYTHON, "-I", Path(__file__).with_name("inside.py"), folder, json.dumps(settings)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.history = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        for line in self._process.stdout:
            self.history.append(json.loads(line))

    @property
    def now(self):
        eventually(lambda: self.history or self._process.poll() is not None, 180)
        assert self._process.poll() is None, "Home Assistant has ended"
        return self.history[-1]

    def shows(self, entity, state):
        eventually(lambda: self.now["states"].get(entity) == state)
        return self.now

    def close(self):
        self._process.stdin.close()
        self._reader.join(30)
        self._process.kill()
        self._reader.join()
        self._process.stdout.close()
        self._process.wait()
