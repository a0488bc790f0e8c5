"""The topics and payloads by which Home Assistant discovers a rig and shows its state.

| Topic | What the rig does |
|---|---|
| `PREFIX/device/cogrig/ID/config` | Publishes its discovery message, retained, and reads it back |
| `homeassistant/status`, `PREFIX/status` | Listens for the birth message, and then repeats its discovery |
| `cogrig-home-assistant/v1/RIG/state` | Publishes its present state, once a second |
| `cogrig-home-assistant/v1/RIG/availability` | Publishes `online` or `offline`, retained |

`ID` is the rig's id. If that has a dot or a non-ASCII letter, it is a dash and the id's UTF-8 in hexadecimal.
The host's Mosquitto allows a `PREFIX` of one level only.

Workload has the attributes `reason` and `input`. Battery is the emptiest of the Pi's battery and those of its
connected sensors, which the attribute `batteries` lists. Each alert has `reason` and `detail`. Overload is
unknown after 30 s without a score, and Performance drop is unknown without the `drop` estimator.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import msgspec

from cogrig import __version__
from cogrig.core.current_state import ALERT_KINDS, CurrentState
from cogrig.core.readings import Heart, Workload, to_json

DEFAULT_PREFIX = "homeassistant"
MOST_PREFIX_LEVELS = 3
ONLINE, OFFLINE = b"online", b"offline"
_EXPIRES_S = 15
"""Home Assistant then gives a state up, even if the broker has sent no last will."""

_SENSORS: dict[str, dict[str, object]] = {
    "workload": {"name": "Workload", "icon": "mdi:brain"},
    "score": {
        "name": "Score",
        "icon": "mdi:gauge",
        "state_class": "measurement",
        "suggested_display_precision": 2,
    },
    "heart_rate": {
        "name": "Heart rate",
        "icon": "mdi:heart-pulse",
        "state_class": "measurement",
        "unit_of_measurement": "bpm",
    },
    "battery": {
        "name": "Battery",
        "device_class": "battery",
        "state_class": "measurement",
        "unit_of_measurement": "%",
        "entity_category": "diagnostic",
    },
}


class HomeAssistantSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Without a `broker`, Home Assistant is on the rig's."""

    enabled: bool = True
    """The table itself switches it on. With `false`, only `cogrig run --home-assistant` does."""
    broker: str | None = None
    """Home Assistant's own broker, as a URL like the rig's `broker`. Without it, the rig's is used."""
    broker_authority: str | None = None
    """A certificate in PEM to trust for that broker, beside the system's."""
    prefix: str = DEFAULT_PREFIX
    """The discovery prefix, of up to three levels. The host's Mosquitto allows only one level."""

    def __post_init__(self) -> None:
        levels = self.prefix.split("/")
        if len(levels) > MOST_PREFIX_LEVELS or not all(re.fullmatch(r"(?a)[\w.-]{1,64}", x) for x in levels):
            raise ValueError(
                f"prefix is {self.prefix!r}. Use ASCII letters, digits, dots, dashes and underscores, "
                f"in up to {MOST_PREFIX_LEVELS} levels"
            )
        if levels[0] == "cogrig":
            raise ValueError("the prefix cannot be cogrig, which holds the readings. Choose another")
        if self.broker_authority and self.broker is None:
            raise ValueError("broker_authority is for a broker of Home Assistant's own. Name that as broker")


class Entity(msgspec.Struct, frozen=True):
    """`value` is null if it is unknown."""

    value: str | float | bool | None
    attributes: dict[str, Any]


def object_id(node: str) -> str:
    """The node's id, if Home Assistant allows it in a topic. No id starts with the dash of the other form."""
    return node if re.fullmatch(r"(?a)[\w-]+", node) else f"-{node.encode().hex()}"


def discovery_topic(prefix: str, node: str) -> str:
    return f"{prefix}/device/cogrig/{object_id(node)}/config"


def birth_topics(prefix: str) -> set[str]:
    """Home Assistant keeps the default one when its discovery prefix is changed."""
    return {f"{DEFAULT_PREFIX}/status", f"{prefix}/status"}


def state_topic(node: str) -> str:
    return f"cogrig-home-assistant/v1/{node}/state"


def availability_topic(node: str) -> str:
    return f"cogrig-home-assistant/v1/{node}/availability"


def removal(prefix: str, node: str) -> dict[str, bytes]:
    """The retained messages that take the device out of Home Assistant and off the broker."""
    return dict.fromkeys((discovery_topic(prefix, node), availability_topic(node)), b"")


def discovery(node: str) -> bytes:
    device = f"cogrig:{node}"
    entities = {key: {"platform": "sensor", **each} for key, each in _SENSORS.items()}
    for kind in ALERT_KINDS:
        entities[kind] = {
            "platform": "binary_sensor",
            "name": kind.replace("_", " ").capitalize(),
            "device_class": "battery" if kind == "battery_low" else "problem",
            "payload_on": "True",
            "payload_off": "False",
        }
    for key, entity in entities.items():
        # A null is rendered as None, which Home Assistant takes for unknown.
        entity |= {
            "unique_id": f"{device}:{key}",
            "value_template": f"{{{{ value_json.{key}.value }}}}",
            "json_attributes_topic": state_topic(node),
            "json_attributes_template": f"{{{{ value_json.{key}.attributes | tojson }}}}",
            "expire_after": _EXPIRES_S,
        }
    return to_json(
        {
            "device": {"identifiers": [device], "name": node, "model": "cogrig", "sw_version": __version__},
            "origin": {"name": "cogrig", "sw_version": __version__},
            "state_topic": state_topic(node),
            "availability_topic": availability_topic(node),
            "components": entities,
        }
    )


def _rounded(value: float | None, digits: int | None = None) -> float | None:
    """Home Assistant stores each change, so digits that mean nothing cost it disk."""
    return round(value, digits) if value is not None and math.isfinite(value) else None


def entity_states(state: CurrentState, origin: str, batteries: Mapping[str, float]) -> bytes:
    """`batteries` are in percent, by what they power. The emptiest one is shown."""
    missing = state.unknown_because or "no_reading"
    workload = state.latest(Workload) or Workload(0.0, reason=missing)
    heart = state.latest(Heart) or Heart(0.0, None, None, None, missing)
    percents = {} if state.ended else {name: _rounded(each) for name, each in batteries.items()}
    entities = {
        "workload": Entity(workload.state, {"reason": workload.reason, "input": origin}),
        "score": Entity(_rounded(workload.score, 2), {}),
        "heart_rate": Entity(_rounded(heart.bpm), {"reason": heart.reason}),
        "battery": Entity(_rounded(min(batteries.values())) if percents else None, {"batteries": percents}),
    }
    for kind, (active, reason, raised) in state.conditions().items():
        details = (f"{a.sensor}: {a.detail}" if a.sensor else a.detail for a in raised if a.detail)
        entities[kind] = Entity(active, {"reason": reason, "detail": " ".join(details) or None})
    return to_json(entities)
