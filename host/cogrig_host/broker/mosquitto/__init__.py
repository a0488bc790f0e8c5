"""Finds Mosquitto, and makes its config, ACL, passwords and certificate for the enrolled accounts.

The host's Mosquitto needs no root, and leaves the system's service alone. Versions 2.0.11 and 2.0.20 are
tested, on Linux. It accepts any subscription, and drops the messages that an account may not send or receive.
Any account can join a shared subscription and make its group lose messages. If the broker restarts, and an
account then changes while a session is away, nothing more is queued for that session until it returns.

A rig has three connections, one more for Home Assistant, and one for each raised alert other than `overload`.
"""

from __future__ import annotations

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from importlib import resources
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig.outputs.home_assistant import discovery_topic, object_id
from cogrig.sync.topics import to_wearer
from cogrig_host.broker.access import Access, Credentials, certificate
from cogrig_host.store.folder import HOST_USER, Account, HostFolder

if sys.platform != "win32":
    import pwd

CONFIG, SAVED_STATE = "cogrig.conf", "mosquitto.db"
SYSTEM_FOLDERS = (f"{sys.prefix}/sbin", "/usr/local/sbin", "/usr/sbin", "/opt/homebrew/sbin")
_INTEGRATOR = "user integrator\n"
_SENDER = f"topic write {to_wearer('+')}\n"
_ROUNDS = 101
"""Mosquitto's own number. The passwords are 128 random bits, so more would add nothing."""


def find_program() -> str | None:
    """Mosquitto 2 or later. Debian and conda-forge put it in sbin, which is often not on the PATH."""
    if sys.platform == "win32":
        return None  # There it cannot be told to read its files again.
    on_path = [folder for folder in map(Path, os.get_exec_path()) if folder.is_absolute()]
    folders = [each for folder in on_path for each in (folder, folder.parent / "sbin")]
    folders += map(Path, SYSTEM_FOLDERS)
    for program in dict.fromkeys(shutil.which(folder / "mosquitto") for folder in folders):
        if program:
            with suppress(OSError, subprocess.TimeoutExpired):
                usage = subprocess.run([program, "-h"], capture_output=True, timeout=30, check=False).stdout
                if (version := re.search(rb"version (\d+)\.", usage)) and int(version[1]) >= 2:
                    return str(program)
    return None


def hand_over(folder: Path) -> pwd.struct_passwd | None:
    """As root, give the folder to the user whom Mosquitto is to become. None if it stays who it is."""
    if os.geteuid() != 0:
        return None
    # The owner of the data folder comes first, so that a command run with sudo does not lock a service out.
    owner, users = folder.parent.stat().st_uid, []
    with suppress(KeyError):
        users += [pwd.getpwuid(owner).pw_name] if owner else []
    for name in (*users, "mosquitto", "nobody"):
        # A container may have no such user, and a memory stick no owners.
        with suppress(KeyError, OSError):
            user = pwd.getpwnam(name)
            for path in (folder, *folder.iterdir()):
                os.chown(path, user.pw_uid, user.pw_gid, follow_symlinks=False)
            return user
    return None


@lru_cache(2**14)
def _password_line(account: Account) -> str:
    salt = os.urandom(12)
    digest = hashlib.pbkdf2_hmac("sha512", account.password.encode(), salt, _ROUNDS)
    return (
        f"{account.name}:$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"
    )


def _template(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text()


def _acl(accounts: Sequence[Account]) -> str:
    rules, _, block = _template("cogrig.acl").partition(_INTEGRATOR)
    integrators = [
        (_INTEGRATOR + block).replace("integrator", each.name) + _SENDER * (each.role == "sender")
        for each in accounts
        if each.role in ("integrator", "sender")
    ]
    renamed_nodes = [
        f"user {each.name}\ntopic deny {discovery_topic('cogrig', each.name)}\n"
        f"topic readwrite {discovery_topic('+', each.name)}\n"
        for each in accounts
        if each.role == "node" and object_id(each.name) != each.name
    ]
    return rules + "\n".join(integrators + renamed_nodes)


def _files(lines: Sequence[str], credentials: Credentials | None, found_at: Path) -> dict[str, bytes]:
    if credentials:
        guarded = {
            **credentials.tls_files(),
            "passwords": "".join(map(_password_line, credentials.accounts)).encode(),
            "cogrig.acl": _acl(credentials.accounts).encode(),
        }
        options = ("certfile", "keyfile", "password_file", "acl_file")
        named = [f"{option} {found_at / name}" for option, name in zip(options, guarded, strict=True)]
        lines = [*lines, *named, "allow_anonymous false"]
    else:
        guarded, lines = {}, [*lines, "allow_anonymous true"]
    return guarded | {CONFIG: _template(CONFIG).replace("$listener", "\n".join(lines)).encode()}


def files(access: Access, credentials: Credentials | None, user: str) -> dict[str, bytes]:
    """For a Mosquitto that runs in their folder, and becomes `user` if it is started as root.

    Paths are relative, so the folder may have any name, and `user` needs no way through those above it.
    """
    lines = [
        f"user {user}",
        "log_type error",
        "log_timestamp false",
        "persistence true",
        "autosave_interval 60",
        "persistent_client_expiration 14d",
        # Given `::`, it would leave IPv4 out.
        f"listener {access.port}" + f" {access.listen}" * (access.listen != "::"),
    ]
    return _files(lines, credentials, Path())


def write_files(home: HostFolder, folder: Path, installed_at: Path) -> None:
    """For a Mosquitto that the operator runs. `installed_at` is where it will find the folder."""
    if not str(installed_at).isprintable():
        raise CogrigError("Mosquitto cannot be given a path with a line break in it. Choose another.")
    home.account(HOST_USER, "host")
    credentials = Credentials(home.accounts(), certificate(home))
    for name, content in _files(["listener 8883"], credentials, installed_at).items():
        write_whole(folder / name, content, private=True)
