"""A host with its console, and a rig that a test speaks for."""

import json
import time
import urllib.error
import urllib.request
from contextlib import closing
from dataclasses import replace

import msgspec

from cogrig.sync import signing
from cogrig.sync.protocol import Holding, Offer, Outcome, pack
from cogrig.sync.runs import Run, Stored
from cogrig_host.broker.access import Access
from cogrig_host.console.listen_address import open_listen_address
from cogrig_host.console.server import console
from cogrig_host.fleet.server import serving
from tests.mqtt import eventually


def get(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read()


class Served:
    def __init__(self, stack, host, mosquitto, token=None):
        self.server = stack.enter_context(serving(host, Access(mosquitto.url)))
        address = stack.enter_context(closing(open_listen_address(host.folder, None, 0)))
        address = address if token is None else replace(address, token=token)
        stack.enter_context(console(host, self.server.access, address, health=self.server.health))
        self.url = address.url
        eventually(lambda: self.server.is_collecting)

    def get(self, path, **headers):
        return get(self.url + path, **headers)

    def health(self):
        status, body = self.get("healthz")
        return status, json.loads(body)["problems"]


class ScriptedRig:
    def __init__(self, client, node="rig", wearer="ann"):
        """`client` is a subscriber to the host's answers."""
        self._client, self._turns = client, 0
        self.run = Run(1, f"of-{node}", node, "sensors", wearer, time.time())

    def message(self, seq, **fields):
        payload = msgspec.json.encode(
            {"type": "workload", "t": seq + 0.0, "state": "low", "score": 0.25} | fields
        )
        return self.run.wrap(Stored(seq, "workload", "readings", seq + 0.5, payload), False, 0.001)

    def status(self, **fields):
        run = self.run
        status = {"type": "status", "online": True, "reason": None, "node": run.node, "run": run.id}
        status |= {"input": run.input, "time": "", "wearer": run.wearer} | fields
        self._client.publish(f"cogrig/v1/{run.node}/status", json.dumps(status), retain=True)

    def offer(self, count, send=True, **more):
        """Its first `count` messages. Gives the offer's turn."""
        run, self._turns = self.run, self._turns + 1
        holding = Holding(run.id, 1, run.input, run.wearer, run.started, count, count, 0, [(0, count)], [])
        head = {"turn": f"{run.node} {self._turns}", "store": "card", "run": run.id, "uptime": count}
        head |= {"host_key": None, "identity": "card", "done": Outcome(), "holdings": [holding]} | more
        resent = [msgspec.Raw(self.message(seq)) for seq in range(count * send)]
        self._client.publish(f"cogrig-sync/v1/{run.node}/up", pack(Offer(**head, resent=resent)))
        return head["turn"]

    def heard(self):
        own = [m for m in list(self._client.received) if m.topic == f"cogrig-sync/v1/{self.run.node}/down"]
        return [json.loads(signing.unverified(m.payload).partition(b"\n")[0]) for m in own]

    def confirmed(self):
        return max(
            (end for each in self.heard() for spans in each.get("have", {}).values() for _, end in spans),
            default=0,
        )

    def assert_unanswered(self, served, count):
        """The collector takes messages in order, so it has dealt with the offer soon after the bad status."""
        collector, before = served.server._collector, len(self.heard())
        rejected = collector.numbers.get("rejected")
        self.offer(count)
        self.status(online="malformed")
        eventually(lambda: collector.numbers.get("rejected") != rejected)
        for _ in range(2):
            turned = collector.turned
            eventually(lambda turned=turned: collector.turned > turned)
        assert len(self.heard()) == before

    def deliver(self, count):
        """Offers again and again, as a node does."""

        def is_done():
            self.offer(count)
            time.sleep(0.1)
            return self.confirmed() == count

        eventually(is_done)
