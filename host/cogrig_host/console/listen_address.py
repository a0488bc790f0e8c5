"""Where the console listens, and the token that any address but loopback needs."""

from __future__ import annotations

import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass, field
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import read_text, write_whole
from cogrig_host.broker.access import LOOPBACK, machine_name

DEFAULT_PORT = 8470
TOKEN_FILE = "console.token"


class PortTaken(CogrigError):
    pass


@dataclass(frozen=True)
class ListenAddress:
    listener: socket.socket
    token: str | None = field(repr=False)

    @property
    def url(self) -> str:
        """Without the token, which must stay out of logs."""
        host, port, *_ = self.listener.getsockname()
        if ipaddress.ip_address(host).is_unspecified:
            host = machine_name()
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def close(self) -> None:
        self.listener.close()


def token_for(data_dir: Path, address: str) -> str | None:
    """None on loopback. Elsewhere it is made once, and kept."""
    if ipaddress.ip_address(address).is_loopback:
        return None
    if not (path := data_dir / TOKEN_FILE).exists():
        write_whole(path, f"{secrets.token_urlsafe(24)}\n".encode(), private=True)
    if not re.fullmatch(r"[\w-]{16,200}", token := read_text(path, 2**20).strip(), re.ASCII):
        raise CogrigError(
            f"{path} does not hold 16 or more letters and digits. Delete it to get a new token."
        )
    return token


def open_listen_address(data_dir: Path, listen: str | None, port: int) -> ListenAddress:
    """Port 0 takes a free one."""
    try:
        address = str(ipaddress.ip_address(LOOPBACK if listen in (None, "localhost") else str(listen)))
    except ValueError:
        raise CogrigError(f"{listen!r} is not an IP address. Use 0.0.0.0 for every interface.") from None
    token, family = token_for(data_dir, address), socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise PortTaken(
            f"The console cannot listen on port {port} of {address} ({cause}). Choose another --port."
        ) from None
    # Connections inherit this. Without it, a reply's body can wait 40 ms behind its head, and blur the clock.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return ListenAddress(listener, token)
