"""Mosquitto's config, ACL, passwords and certificate for the enrolled accounts."""

from __future__ import annotations

import base64
import hashlib
import os
from importlib.resources import files
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig.sync.topics import to_wearer
from cogrig_host.broker.access import certificate
from cogrig_host.store.folder import HOST_USER, Account, HostFolder

USUAL_FOLDER = Path("/etc/mosquitto/cogrig")
_INTEGRATOR = "user integrator\n"
_SENDER = f"topic write {to_wearer('+')}\n"
_ROUNDS = 101
"""Mosquitto's own number. The passwords are 128 random bits, so more would add nothing."""


def _password_line(account: Account) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ROUNDS)
    return (
        f"{account.name}:$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"
    )


def write_files(home: HostFolder, folder: Path, installed_at: Path) -> None:
    """`installed_at` is where Mosquitto will find the folder."""
    if not str(installed_at).isprintable():
        raise CogrigError("Mosquitto cannot be given a path with a line break in it. Choose another.")
    home.account(HOST_USER, "host")
    accounts, issued = home.accounts(), certificate(home)
    config, acl = (files(__package__).joinpath(name).read_text() for name in ("cogrig.conf", "cogrig.acl"))
    rules, _, block = acl.partition(_INTEGRATOR)
    blocks = [
        (_INTEGRATOR + block).replace("integrator", each.name) + _SENDER * (each.role == "sender")
        for each in accounts
        if each.role in ("integrator", "sender")
    ]
    for name, content in {
        "cogrig.conf": config.replace(str(USUAL_FOLDER), str(installed_at)).encode(),
        "cogrig.acl": (rules + "\n".join(blocks)).encode(),
        "passwords": "".join(map(_password_line, accounts)).encode(),
        "broker.pem": issued.certificate,
        "broker.key": issued.key,
    }.items():
        write_whole(folder / name, content, private=True)
