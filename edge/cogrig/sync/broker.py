"""A broker's address, and an MQTT client for it."""

from __future__ import annotations

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from cogrig.errors import CogrigError

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, client_id: str) -> Client:
        """Not yet connected."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        if self.user:
            client.username_pw_set(self.user, self.password)
        if self.tls:
            client.tls_set()
        return client


def parse_broker(url: str) -> Broker:
    """`[mqtt[s]://][user:password@]host[:port]`. Errors omit the URL, as it may hold a password."""
    remedy = "Write it as in mqtt://localhost:1883 or mqtts://user:password@host."
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        port, host = parts.port, parts.hostname or ""
        host.encode("idna")
    except ValueError:
        raise CogrigError(f"The broker's URL has a bad host or port. {remedy}") from None
    if parts.scheme not in _PORTS:
        raise CogrigError(f"The broker's URL does not start with mqtt:// or mqtts://. {remedy}")
    if not host or " " in host or port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
        raise CogrigError(f"The broker's URL is not just a host and a port. {remedy}")
    user, password = (part and unquote(part) for part in (parts.username, parts.password))
    return Broker(host, port or _PORTS[parts.scheme], _PORTS[parts.scheme] == 8883, user, password)
