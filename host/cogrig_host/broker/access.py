"""Where the broker is, and how the host and others get into it."""

from __future__ import annotations

import ipaddress
import re
import socket
from dataclasses import replace
from typing import NamedTuple

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.sync.broker import Broker, parse_broker
from cogrig_host.broker.certificates import Authority, Issued
from cogrig_host.store.folder import HOST_USER, Account, HostFolder

LOOPBACK = "127.0.0.1"


class Access(msgspec.Struct, frozen=True):
    """With `url`, another broker; otherwise the host's own."""

    url: str | None = None
    authority: str | None = None
    """Certificates to trust for `url`, beside the system's and the host's own."""
    listen: str = LOOPBACK
    port: int = 1883
    secure: bool = False
    embedded: bool = False
    """Whether the embedded broker was asked for, even where Mosquitto is installed."""

    @property
    def wants_mosquitto(self) -> bool:
        return not self.embedded and (self.secure or not ipaddress.ip_address(self.listen).is_loopback)

    def __repr__(self) -> str:
        return "Access(...)"


class Credentials(NamedTuple):
    """What a broker with TLS and passwords is given."""

    accounts: list[Account]
    issued: Issued

    def tls_files(self) -> dict[str, bytes]:
        return {"broker.pem": self.issued.certificate, "broker.key": self.issued.key}


def choose_access(
    url: str | None,
    authority: str | None,
    listen: str | None,
    port: int | None,
    secure: bool | None,
    embedded: bool = False,
) -> Access:
    """Off loopback, the host's own broker has TLS and passwords unless it is told not to."""
    if url:
        if embedded or (listen, port, secure) != (None, None, None):
            raise CogrigError("--broker names another broker, so leave out the options of the host's own.")
        parse_broker(url, authority)
        return Access(url, authority)
    try:
        address = ipaddress.ip_address(LOOPBACK if listen in (None, "localhost") else str(listen))
    except ValueError:
        raise CogrigError(f"{listen!r} is not an IP address. Use 0.0.0.0 for every interface.") from None
    secure = not address.is_loopback if secure is None else secure
    port = (8883 if secure else 1883) if port is None else port
    return Access(None, None, str(address), port, secure, embedded)


def last_access(home: HostFolder) -> Access:
    """As `serve` last had it."""
    return msgspec.json.decode(home.setting("access") or "{}", type=Access)


def remember_access(home: HostFolder, access: Access) -> None:
    home.set("access", msgspec.json.encode(access).decode())


def authority(home: HostFolder) -> Authority:
    with home.database.writing():
        return Authority(home.folder)


def machine_name() -> str:
    """By multicast DNS, which a Pi resolves, and which outlives a change of address."""
    name = re.sub("[^a-z0-9]+", "-", socket.gethostname().partition(".")[0].lower()).strip("-")
    return f"{name or 'host'}.local"


def certificate(home: HostFolder, *more: str) -> Issued:
    """For a broker that is reached by the name that any account was given."""
    names = ["localhost", LOOPBACK, "::1", machine_name(), *more, *(a.address for a in home.accounts())]
    return authority(home).issue(filter(None, names))


def address(access: Access, from_outside: bool) -> Broker:
    if access.url:
        return parse_broker(access.url, access.authority)
    host = access.listen
    if ipaddress.ip_address(host).is_unspecified:
        host = machine_name() if from_outside else "::1" if ":" in host else LOOPBACK
    return Broker(host, access.port, access.secure)


def with_login(home: HostFolder, broker: Broker, account: Account) -> Broker:
    """A user in the broker's URL stands."""
    trusted = authority(home).pem + (broker.authority or "") if broker.tls else None
    user, password = (broker.user, broker.password) if broker.user else (account.name, account.password)
    return replace(broker, user=user, password=password, authority=trusted)


def own_broker(home: HostFolder, access: Access) -> Broker:
    return with_login(home, address(access, from_outside=False), home.account(HOST_USER, "host"))
