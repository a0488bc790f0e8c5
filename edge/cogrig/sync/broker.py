"""A broker's address, and an MQTT client for it."""

from __future__ import annotations

import socket
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from cogrig.core.errors import CogrigError

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}


class _TlsSocket(ssl.SSLSocket):
    """paho leaves the socket open when a handshake fails."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    authority: str | None = field(default=None, repr=False)
    """Certificates in PEM, to trust beside the system's."""

    def __post_init__(self) -> None:
        if self.authority:
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=self.authority)
            except (ssl.SSLError, TypeError, ValueError):
                raise CogrigError(
                    "The broker's authority is not a certificate in PEM. Copy all of its lines."
                ) from None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @cached_property
    def _context(self) -> ssl.SSLContext:
        """Made once, since reading the system's certificates takes longer than a handshake."""
        context = ssl.create_default_context()
        context.sslsocket_class = _TlsSocket
        if self.authority:
            context.load_verify_locations(cadata=self.authority)
        return context

    def open_socket(self, timeout: float) -> socket.socket:
        """Connected, and past the TLS handshake if there is one."""
        link = socket.create_connection((self.host, self.port), timeout)
        return self._context.wrap_socket(link, server_hostname=self.host) if self.tls else link

    def client(self, client_id: str) -> Client:
        """Not yet connected."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        if self.user:
            client.username_pw_set(self.user, self.password)
        if self.tls:
            client.tls_set_context(self._context)
        return client


def parse_broker(url: str, authority: str | None = None) -> Broker:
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
    return Broker(host, port or _PORTS[parts.scheme], _PORTS[parts.scheme] == 8883, user, password, authority)
