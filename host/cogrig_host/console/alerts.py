"""The routes of the fleet's list of alerts."""

from __future__ import annotations

import msgspec
from msgspec import Struct

from cogrig_host.calibrating.guided_calibrations import Unacceptable
from cogrig_host.console.routing import Call
from cogrig_host.fleet import alerts

_MOST = 1000


class Marks(Struct, forbid_unknown_fields=True):
    """What is left out stays as it is."""

    alerts: list[tuple[int, int]]
    """The `key` and `seq` of each."""
    acknowledged: bool | None = None
    wrong: bool | None = None


def listed(call: Call) -> object:
    try:
        wanted = msgspec.convert(dict(call.query), alerts.Filter, strict=False)
    except ValueError as error:
        raise Unacceptable(f"The filter is not understood ({str(error)[:200]}).") from None
    most = min(call.number("most") or 50, _MOST)
    found = alerts.newest(call.host, wanted, most + 1)
    return {"alerts": found[:most], "more": len(found) > most}


def mark(call: Call) -> None:
    marks = call.sent(Marks)
    if len(marks.alerts) > _MOST:
        raise Unacceptable(f"That is over {_MOST} alerts. Mark fewer at a time.")
    for key, seq in marks.alerts:
        if marks.wrong is not None:
            alerts.mark_wrong(call.host, key, seq, marks.wrong)
        if marks.acknowledged is not None:
            alerts.acknowledge(call.host, key, seq, marks.acknowledged)


ROUTES = (("GET", "alerts", listed), ("POST", "alerts/marks", mark))
