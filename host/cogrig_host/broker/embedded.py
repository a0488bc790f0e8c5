"""An MQTT broker that needs no installing: rumqttd, in a child process."""

from __future__ import annotations

import json
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import iotcore

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig.sync.broker import Broker
from cogrig.sync.protocol import MAX_PACKET
from cogrig.sync.topics import to_host

_LOOPBACK = "127.0.0.1"


class Guard(NamedTuple):
    """TLS in PEM, and passwords by user."""

    certificate: bytes
    key: bytes
    passwords: Mapping[str, str]


def _settings(address: str, folder: Path, guard: Guard | None) -> dict[str, object]:
    connections: dict[str, object] = {
        "connection_timeout_ms": 10_000,
        "max_payload_size": MAX_PACKET,
        "max_inflight_count": 500,
        "dynamic_filters": True,
    }
    listener = {
        "name": "cogrig",
        "listen": address,
        "next_connection_delay_ms": 1,
        "connections": connections,
    }
    if guard:
        write_whole(folder / "broker.pem", guard.certificate, private=True)
        write_whole(folder / "broker.key", guard.key, private=True)
        listener["tls"] = {"certpath": str(folder / "broker.pem"), "keypath": str(folder / "broker.key")}
        connections["auth"] = dict(guard.passwords)
    # It keeps a log in memory for each filter. Every node has filters of its own, so those get little.
    ample = {"max_segment_size": 2**20, "max_segment_count": 8}
    custom = dict.fromkeys(("cogrig/#", to_host("+")), ample)
    logs = {"max_segment_size": 2**15, "max_segment_count": 4, "custom_segment": custom}
    router = {"id": 0, "max_connections": 10_000, "max_outgoing_packet_count": 200, **logs}
    return {"id": 0, "router": router, "v4": {"1": listener}}


class EmbeddedBroker:
    def __init__(self, listen: str, port: int, folder: Path, guard: Guard | None = None) -> None:
        """Port 0 takes a free one. `folder` gets its settings."""
        family, host = (socket.AF_INET6, f"[{listen}]") if ":" in listen else (socket.AF_INET, listen)
        try:
            with socket.create_server((listen, port), family=family) as probe:
                self.port: int = probe.getsockname()[1]
            settings = json.dumps(_settings(f"{host}:{self.port}", folder, guard))
            write_whole(folder / "broker.json", settings.encode(), private=True)
            self._server = iotcore.Broker(config_path=str(folder / "broker.json")).start()
        except (OSError, RuntimeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
            raise CogrigError(
                f"The broker cannot listen on port {port} of {listen} ({cause}). Choose another port."
            ) from None

    @property
    def is_running(self) -> bool:
        return self._server.is_running

    def close(self) -> None:
        self._server.stop()


@contextmanager
def embedded_broker(port: int) -> Iterator[Broker]:
    """On loopback, open to all."""
    with (
        tempfile.TemporaryDirectory(prefix="cogrig-broker-") as folder,
        closing(EmbeddedBroker(_LOOPBACK, port, Path(folder))) as server,
    ):
        yield Broker(_LOOPBACK, server.port)
