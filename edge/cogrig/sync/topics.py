"""Topic names."""

from __future__ import annotations

import re
import socket

from cogrig.core.errors import CogrigError


def check_node_id(node: str) -> str:
    """A node id is one topic level and one folder name, so it holds nothing that either gives a meaning."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", node):
        raise CogrigError(
            f"{node!r} cannot be a node id. Use up to 64 letters, digits, dots, dashes and underscores, "
            "starting with a letter or digit."
        )
    return node


def default_node_id() -> str:
    return re.sub(r"\W+", "-", socket.gethostname().partition(".")[0]).strip("-")[:64] or "rig"


def topic(node: str, message_type: str) -> str:
    return f"cogrig/v1/{node}/{message_type}"


def to_host(node: str) -> str:
    """Outside `cogrig/#`, where integrators expect only JSON and must not see raw signal."""
    return f"cogrig-sync/v1/{node}/up"


def from_host(node: str) -> str:
    return f"cogrig-sync/v1/{node}/down"


def reply_to_host(node: str) -> str:
    return f"cogrig-sync/v1/{node}/reply"


def to_wearer(node: str) -> str:
    return f"cogrig-say/v1/{node}"


def alert_topic(node: str, kind: str) -> str:
    """Outside `cogrig/#`, whose subscribers take each message for a reading or a status."""
    return f"cogrig-alerts/v1/{node}/{kind}"
