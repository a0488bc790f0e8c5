"""Checks from a new connection that a broker works."""

from __future__ import annotations

import json
import secrets

from cogrig.sync.broker import Broker
from cogrig.sync.link import connect

PROBE_TOPIC = "cogrig-probe/v1"
_KEEPALIVE_S = 5
"""paho also gives a TLS handshake this long."""


class Probe:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._client_id: str | None = None

    def problem(self) -> str | None:
        """Log in, subscribe, publish and receive. None if all of that works."""
        # The embedded broker remembers every id, and can fail when that of a broken connection comes again.
        client_id, self._client_id = self._client_id or f"cogrig-probe-{secrets.token_hex(8)}", None
        sent = json.dumps({"type": "probe", "id": secrets.token_hex(8)}).encode()
        try:
            with connect(self._broker, client_id, _KEEPALIVE_S) as connection:
                connection.subscribe(PROBE_TOPIC)
                connection.client.publish(PROBE_TOPIC, sent)
                connection.wait_for(lambda: any(each.payload == sent for each in connection.received()))
        except OSError as error:
            return error.strerror or str(error)
        except Exception as error:  # noqa: BLE001 (probing must outlive any one fault)
            return repr(error)
        self._client_id = client_id
        return None
