"""The routes of the page on which a rig's sensors are set up.

Scripts may use these too, and later versions will keep them:

    curl http://127.0.0.1:8470/api/rigs/rig-1/sensors \\
      -d '{"sensors": [{"device": "polar_h10", "address": "A0:9E:1A:12:34:56"}], "mains": 50}'

They are under `/api/rigs/NAME/`:

- `POST scan` starts a scan. The body may have `ports`, and Bluetooth's `seconds`.
- `GET scan` gives `running`, `faults` and `found`. Each `sensor` in `found` can be posted as it is.
- `POST sensors` queues a change, also for a rig that is offline. It takes `sensors`, `mains`, `audio_device`
  and the trial's `connect_within_s`, and gives `command` and `id`. Empty `sensors` means rig.toml's.
- `GET sensors/COMMAND/ID` gives `state`, `reason` and `detail`. The state is `queued`, `refused`, `trying`,
  `kept`, `rolled_back`, or `replaced` by a later change.
- `GET sensors` gives the `sensors`, `mains` and `audio_device` of this run.
- `POST doctor` starts the checks, and `GET doctor` gives `running` and `findings`.

A body of the wrong shape gets status 422, and a rig that is offline or too old gets 409, each with one line
of text.
"""

from __future__ import annotations

from typing import Annotated, TypeVar

from msgspec import Meta, Struct

from cogrig.core.errors import CogrigError
from cogrig.sync.queries import (
    SCAN_S,
    Diagnose,
    Diagnosis,
    Port,
    Question,
    Response,
    Scan,
    Scanned,
    Sensors,
    Settings,
)
from cogrig.sync.setup import Setup
from cogrig_host.calibrating.guided_calibrations import Unacceptable, online
from cogrig_host.console.routing import Call
from cogrig_host.fleet import setup

R = TypeVar("R", bound=Response)


class ScanRequest(Struct, forbid_unknown_fields=True):
    ports: Annotated[list[Port], Meta(max_length=8)] = []
    seconds: Annotated[float, Meta(ge=0.1, le=60)] = SCAN_S


def _ask(call: Call, question: Question, kind: type[R]) -> R:
    setup.check_version(view := online(call.host, call.rig().node))
    return call.services.query_client.ask(view.node, view.run or "", question, kind)


def start_scan(call: Call) -> object:
    request = call.sent(ScanRequest) if call.body else ScanRequest()
    return _ask(call, Scan(True, request.ports, request.seconds), Scanned)


def configure(call: Call) -> object:
    view, given = call.rig(), call.sent(Setup)
    try:
        setup.check_shape(given)
    except CogrigError as error:
        raise Unacceptable(f"The sensors were not changed: {error}") from None
    command, name = setup.configure(call.host, view, given)
    return {"command": command, "id": name}


def progress(call: Call) -> object:
    return setup.progress(call.host, call.rig(), min(call.path["command"], 2**62), call.path["name"])


ROUTES = (
    ("GET", "devices", lambda _: setup.device_catalogue()),
    ("GET", "rigs/{node}/sensors", lambda call: _ask(call, Sensors(), Settings)),
    ("POST", "rigs/{node}/sensors", configure),
    ("GET", "rigs/{node}/sensors/{command:int}/{name}", progress),
    ("GET", "rigs/{node}/scan", lambda call: _ask(call, Scan(), Scanned)),
    ("POST", "rigs/{node}/scan", start_scan),
    ("GET", "rigs/{node}/doctor", lambda call: _ask(call, Diagnose(), Diagnosis)),
    ("POST", "rigs/{node}/doctor", lambda call: _ask(call, Diagnose(True), Diagnosis)),
)
