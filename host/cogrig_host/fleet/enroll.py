"""Gives a node or an integrator what it needs to reach the broker, in one file."""

from __future__ import annotations

import json
import logging
import secrets
import time
from dataclasses import replace
from urllib.parse import quote

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig.core.errors import CogrigError
from cogrig.node.config import VERSION
from cogrig.sync.broker import Broker, parse_broker
from cogrig.sync.link import LoginError, connect
from cogrig.sync.signing import public_text
from cogrig.sync.topics import check_node_id
from cogrig_host.broker.access import LOOPBACK, address, last_access, with_login
from cogrig_host.broker.certificates import private_pem
from cogrig_host.store.folder import HOST_USER, Account, HostFolder, Role

log = logging.getLogger(__name__)

_APPLY_S = 30.0


def is_local(broker: Broker) -> bool:
    return broker.host in ("localhost", "::1") or broker.host.startswith(LOOPBACK[:4])


def _login(home: HostFolder, name: str, role: Role, url: str | None, authority: str | None) -> Broker:
    if check_node_id(name) == HOST_USER:
        raise CogrigError(f"{HOST_USER} is the host's own name. Choose another.")
    if url:
        broker = parse_broker(url, authority)
    else:
        # The host's own user and password must not go to anyone else.
        broker = replace(address(last_access(home), from_outside=True), user=None, password=None)
    return with_login(home, broker, home.account(name, role, broker.host))


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def enroll_node(
    home: HostFolder,
    node: str,
    url: str | None = None,
    authority: str | None = None,
    wearer: str | None = None,
) -> tuple[str, Broker]:
    """The start of the node's rig.toml, and the broker in it. `url` is the broker as the node reaches it."""
    host_key = public_text(home.key)
    broker = _login(home, node, "node", url, authority)
    home.store.nodes.add(node)
    home.store.notes.set(node, enrolled_wearer=wearer, retired=None, conflict=None)
    login = ":".join(quote(part, safe="") for part in (broker.user, broker.password) if part)
    lines = [
        "# This file holds a password, so keep it at mode 0600. Add what `cogrig scan` prints at its end.",
        f"version = {VERSION}",
        f"node = {_toml(node)}",
        *([f"wearer = {_toml(wearer)}"] if wearer else []),
        f"broker = {_toml(str(broker).replace('//', f'//{login}@'))}",
        f"host_key = {_toml(host_key)}",
    ]
    if broker.authority:
        lines += [
            'broker_authority = """',
            *(_toml(line)[1:-1] for line in broker.authority.splitlines()),
            '"""',
        ]
    return "\n".join([*lines, ""]), broker


def enroll_integrator(
    home: HostFolder,
    name: str,
    url: str | None = None,
    authority: str | None = None,
    key: Ed25519PrivateKey | None = None,
) -> tuple[str, Broker]:
    """JSON with what any MQTT client needs. With a `key` to sign them, it may send messages to wearers."""
    broker = _login(home, name, "sender" if key else "integrator", url, authority)
    fields = {
        "version": 1,
        "name": name,
        "host": broker.host,
        "port": broker.port,
        "tls": broker.tls,
        "user": broker.user,
        "password": broker.password,
        "authority": broker.authority,
        "key": private_pem(key).decode() if key else None,
    }
    return json.dumps(fields, indent=2) + "\n", broker


def find_account(home: HostFolder, name: str) -> Account | None:
    return next((account for account in home.accounts() if account.name == name), None)


def await_broker(home: HostFolder, account: Account | None, admitted: bool) -> None:
    """If `serve` runs a broker with passwords, wait until that lets the account in, or no longer does."""
    access = last_access(home)
    if not (account and access.secure and home.is_served()):
        return
    login = with_login(home, address(access, from_outside=False), account)
    deadline = time.monotonic() + _APPLY_S
    while time.monotonic() < deadline:
        try:
            with connect(login, f"cogrig-login-{secrets.token_hex(8)}"):
                if admitted:
                    return
        except LoginError:
            if not admitted:
                return
        except OSError:
            if not home.is_served():
                return
        time.sleep(0.05)
    log.warning("The broker has not taken up the change yet. See what `cogrig-host serve` says.")


def revoke(home: HostFolder, name: str) -> None:
    """Its data stays."""
    if not home.store.accounts.remove(name):
        raise CogrigError(f"{name!r} is not enrolled. Check the name.")
