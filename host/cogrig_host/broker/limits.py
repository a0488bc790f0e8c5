"""Tells the operator what the embedded broker cannot do, and how to get Mosquitto."""

from __future__ import annotations

from cogrig_host.broker.access import last_access
from cogrig_host.broker.mosquitto import find_program
from cogrig_host.store.folder import HostFolder

_SETTING = "broker_kind"
_INSTALL = "install Mosquitto 2 (`sudo apt install mosquitto`, or `conda install -c conda-forge mosquitto`)"


def remember_kind(home: HostFolder, kind: str) -> None:
    home.set(_SETTING, kind)


def embedded_limits(home: HostFolder) -> str | None:
    """If `serve` last ran the embedded broker, or has yet to run and will find no other."""
    access, kind = last_access(home), home.setting(_SETTING)
    if access.url or kind == "mosquitto":
        return None
    installed = find_program()
    if kind is None and installed:
        return None
    who = "any account" if access.secure else "whoever can reach it"
    options = [*["without --embedded"] * access.embedded, *["with --secure"] * (not access.secure)]
    run = f"run `cogrig-host serve` {' and '.join(options) or 'again'}"
    return (
        f"The embedded broker has no access control: {who} can read raw signal and forge a rig's readings "
        "and alerts. It also has no MQTT 5, and gives a new subscriber only 100 retained statuses. "
        + (f"To use Mosquitto, {run}." if installed else f"To mend that, {_INSTALL}, and {run}.")
    )
