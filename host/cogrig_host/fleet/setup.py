"""Sets a rig's sensors from the host."""

from __future__ import annotations

import secrets
from typing import Any

import msgspec

from cogrig.core.errors import CogrigError
from cogrig.node.config import Config, with_setup
from cogrig.sensors.devices import DEVICES, device_name
from cogrig.sync.protocol import Configure
from cogrig.sync.setup import Setup
from cogrig_host.fleet import commands
from cogrig_host.fleet.overview import NodeView
from cogrig_host.store.folder import HostFolder

_LINKS = ("port", "address", "rfcomm")


def check_version(view: NodeView) -> None:
    """A rig that is not online may have been upgraded since, so only its own offer can tell."""
    if view.state == "online" and view.setup is None:
        raise CogrigError(commands.UPGRADE)


def check_shape(setup: Setup) -> None:
    """All that can be told without the rig. Which boards BrainFlow has depends on the rig's install."""
    known = [each for each in setup.sensors if device_name(str(each.get("device"))) != "brainflow"]
    with_setup(Config(), msgspec.structs.replace(setup, sensors=known))


def configure(host: HostFolder, view: NodeView, setup: Setup) -> tuple[int, str]:
    """The command's id and the change's."""
    check_version(view)
    name = secrets.token_hex(6)
    return commands.give(host, view.node, Configure(name, msgspec.to_builtins(setup))), name


def progress(host: HostFolder, view: NodeView, command: int, name: str) -> dict[str, Any]:
    """`state` is `queued`, `refused`, `trying`, `kept` or `rolled_back`, or `replaced` by a later change."""
    change = (view.setup or {}).get("change") or {}
    if change.get("id") == name:
        return {key: change.get(key) for key in ("state", "reason", "detail")}
    if (result := commands.result(host, command)).state != "done":
        return result._asdict()
    if host.store.commands.latest_done(view.node, "configure") != command:
        return {"state": "replaced", "reason": None, "detail": "The sensors have been changed again since."}
    return result._asdict() | {"state": "trying"}


def device_catalogue() -> list[dict[str, Any]]:
    """What a form needs of each device. `sites` has one for each input, or is None if they are fixed."""
    catalogue = []
    for name, kind in DEVICES.items():
        fields = {each.name: each for each in msgspec.structs.fields(kind) if each.name != "name"}
        links = [key for key in _LINKS if key in fields and isinstance(fields[key].default, str)]
        sites = None
        if given := fields.pop("sites", None):
            sites = getattr(kind, "usual_sites", given.default) or [""] * getattr(kind, "inputs", 0)
        options = [
            {"key": key, "default": each.default, "type": _input_type(each.type)}
            for key, each in fields.items()
            if key not in (*links, "other_info")
        ]
        catalogue.append({"device": name, "links": links, "sites": sites, "options": options})
    return catalogue


def _input_type(annotation: object) -> str:
    kind = msgspec.inspect.type_info(annotation)
    match kind.types[0] if isinstance(kind, msgspec.inspect.UnionType) else kind:
        case msgspec.inspect.BoolType():
            return "flag"
        case msgspec.inspect.IntType() | msgspec.inspect.FloatType():
            return "number"
        case msgspec.inspect.VarTupleType(item_type=item):
            return "numbers" if isinstance(item, msgspec.inspect.IntType) else "words"
    return "text"
