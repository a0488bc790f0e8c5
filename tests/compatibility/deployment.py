"""A host and a rig of either version, driven through their commands, the console and their files."""

import io
import json
import re
import sqlite3
import zipfile
from contextlib import closing, contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from tests.mqtt import Subscriber, eventually, free_port, listening

NODE, WEARER = "rig", "ann"
WAIT = ("--wait", 60)
_OPENER = build_opener(ProxyHandler({}))


def query(database, statement):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(statement).fetchall()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


class Host:
    """Its data is in `folder/host`, and the files that `enroll` writes are beside that."""

    def __init__(self, version, folder):
        self.version, self.folder, self.data_dir = version, folder, folder / "host"
        self.broker_port = free_port()
        self._console_port = None

    def command(self, *arguments):
        return ("cogrig-host", *arguments, "--data-dir", self.data_dir)

    def run(self, *arguments):
        return self.version.run(*self.command(*arguments))

    def enroll(self):
        """Write `rig.toml` and `dispatch.json`. The rig's file gets the line that lets `dispatch` speak."""
        broker, rig = ("--broker", f"mqtts://127.0.0.1:{self.broker_port}"), self.folder / "rig.toml"
        printed = self.version.run_all(
            [
                self.command("enroll", NODE, "--wearer", WEARER, *broker, "-o", rig),
                self.command("enroll", "dispatch", "--may-say", *broker, "-o", self.folder / "dispatch.json"),
            ]
        )
        rig.write_text(rig.read_text() + printed[printed.index("[senders]") :])

    @contextmanager
    def serving(self):
        """With the embedded broker, TLS and passwords."""
        while (port := free_port()) == self.broker_port:
            pass
        self._console_port = port
        serve = self.command("serve", "--secure", "--broker-port", self.broker_port, "--port", port)
        with self.version.background(*serve) as printed:
            eventually(lambda: str(port) in printed() and listening(port))
            yield self

    @property
    def account(self):
        return json.loads((self.folder / "dispatch.json").read_text())

    def integrator(self):
        login, authority = (self.account["user"], self.account["password"]), self.account["authority"]
        return closing(Subscriber(self.broker_port, login=login, authority=authority))

    def request(self, path, method="GET", body=None):
        """The console's status, media type and content."""
        body = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = Request(f"http://127.0.0.1:{self._console_port}/{path}", body, method=method)
        try:
            response = _OPENER.open(request, timeout=60)
        except HTTPError as error:
            response = error
        with response:
            return response.status, response.headers.get_content_type(), response.read()

    def api(self, path, method="GET", body=None):
        status, media_type, content = self.request(f"api/{path}", method, body)
        assert status == 200, content
        return json.loads(content) if media_type == "application/json" else content

    def rig(self):
        """The rig's last status, as the host has it."""
        return self.api(f"rigs/{NODE}")["rig"]

    def messages(self, run):
        """In the order of `seq`, from the tables that the first release documented."""
        rows = query(self.data_dir / "host.sqlite", "SELECT payload FROM messages ORDER BY seq")
        return [each for each in (json.loads(payload) for (payload,) in rows) if each["run"] == run]

    def raw_file(self, run):
        return self.data_dir / "raw" / NODE / f"{run}.cograw"


class Rig:
    """Its data is in `folder/node`, beside the host's."""

    def __init__(self, version, host):
        self.version, self.host, self.data_dir = version, host, host.folder / "node"

    def _command(self, messages, online=True):
        # Another program may have taken the port of the enrolment since. All else is as enrolled.
        text = (self.host.folder / "rig.toml").read_text()
        text = re.sub(r"(?<=@127\.0\.0\.1:)\d+", str(self.host.broker_port), text)
        if not online:
            text = re.sub(r"(?m)^broker = .*", "", text)
        config = self.host.folder / "running.toml"
        config.touch(0o600)
        config.write_text(
            f"{text}\n[cues]\nvoice = false\n[messages]\n{messages}\n[[sensor]]\ndevice = 'simulated'\n"
        )
        return ("cogrig", "run", "--config", config, "--data-dir", self.data_dir)

    def replay(self, recording, baseline, messages="", online=True):
        options = ("--replay", recording, "--baseline", baseline, "--speed", 0)
        return self.version.run(*self._command(messages, online), *options)

    @contextmanager
    def running(self, messages="longest_wait_s = 0\ngap_s = 0"):
        """With the simulated wearer. Yields its output's function once the host has heard this run."""
        before = self.host.rig()["run"]

        def is_online():
            printed()
            rig = self.host.rig()
            return rig["state"] == "online" and rig["run"] != before and rig["input"] == "simulated"

        with self.version.background(*self._command(messages)) as printed:
            eventually(is_online)
            yield printed
