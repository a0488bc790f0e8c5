"""An integrator who sends the simulated wearer two messages while the load is high."""

from __future__ import annotations

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from paho.mqtt.client import Client

from cogrig.core.readings import to_json
from cogrig.outputs.text import Fields
from cogrig.sync.signing import public_text, sign
from cogrig.sync.topics import to_wearer

_NAME = "dispatch"
_SCRIPT = ((16.0, "normal", "Your next stop is the north gate."), (22.0, "urgent", "Vehicle behind you."))


class DemoIntegrator:
    def __init__(self, client: Client) -> None:
        self._client, self._key = client, Ed25519PrivateKey.generate()
        self._unsent = list(_SCRIPT)
        self.senders = {_NAME: public_text(self._key)}

    def take(self, message: Fields) -> str | None:
        """Send the next message if its time has come, and say so."""
        if not self._unsent or message["type"] != "workload" or message["t"] < self._unsent[0][0]:
            return None
        _, priority, text = self._unsent.pop(0)
        name = str(len(_SCRIPT) - len(self._unsent))
        fields = {"sender": _NAME, "run": message["run"], "id": name, "text": text, "priority": priority}
        self._client.publish(to_wearer(message["node"]), sign(self._key, to_json(fields)), qos=1)
        return f"{message['t']:7.1f} s  message {name} sent, {priority}: {text}"
