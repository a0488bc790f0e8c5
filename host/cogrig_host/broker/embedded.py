"""An MQTT broker that needs no installing: rumqttd, from the iotcore package.

It restarts at each `enroll` and `revoke`, so all rigs reconnect, and it forgets the statuses when `serve`
stops. One client can break it: with a stalled TLS handshake, a reset after CONNECT, a `/` in its id, or a
topic that starts with a non-ASCII letter. `limits` names what else it lacks.
"""

from __future__ import annotations

import json
import sys

from cogrig.sync.protocol import MAX_PACKET
from cogrig.sync.topics import to_host
from cogrig_host.broker.access import Access, Credentials

COMMAND = (sys.executable, "-P", "-m", "iotcore", "--config", "broker.json", "--log-level", "CRITICAL")
"""To be run in the folder that has the files."""


def files(access: Access, credentials: Credentials | None) -> dict[str, bytes]:
    connections: dict[str, object] = {
        "connection_timeout_ms": 10_000,
        "max_payload_size": MAX_PACKET,
        "max_inflight_count": 500,
        "dynamic_filters": True,
    }
    listener = {
        "name": "cogrig",
        "listen": f"[{access.listen}]:{access.port}"
        if ":" in access.listen
        else f"{access.listen}:{access.port}",
        "next_connection_delay_ms": 1,
        "connections": connections,
    }
    if credentials:
        listener["tls"] = {"certpath": "broker.pem", "keypath": "broker.key"}
        connections["auth"] = {account.name: account.password for account in credentials.accounts}
    # It keeps a log in memory for each filter. Every node has filters of its own, so those get little.
    ample = {"max_segment_size": 2**20, "max_segment_count": 8}
    custom = dict.fromkeys(("cogrig/#", to_host("+")), ample)
    logs = {"max_segment_size": 2**15, "max_segment_count": 4, "custom_segment": custom}
    router = {"id": 0, "max_connections": 10_000, "max_outgoing_packet_count": 200, **logs}
    settings = json.dumps({"id": 0, "router": router, "v4": {"1": listener}})
    return {"broker.json": settings.encode(), **(credentials.tls_files() if credentials else {})}
