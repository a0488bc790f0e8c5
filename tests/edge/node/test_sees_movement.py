"""`cogrig check`, the status and the `overload` alert say when the rig cannot see movement."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec import to_builtins

from cogrig.cli.contact_check import as_lines
from cogrig.engine.playback import analyse
from cogrig.outputs.text import alert_text
from cogrig.sensors.simulated import SimulatedWearer
from cogrig.sync import uplink
from cogrig.sync.send_queue import SendQueue
from cogrig_host.fleet import overview
from tests import rigs
from tests.hardware import firmware, wire
from tests.hardware.running import write_config
from tests.mqtt import eventually

SECONDS = 56


def accelerometer(rate, gap=(0, 0)):
    stream, samples = rigs.one_stream("acceleration", rate, np.ones((3, rate * SECONDS)))
    samples[:, gap[0] * rate : gap[1] * rate] = np.nan
    return replace(stream, name=f"acceleration at {rate} Hz"), samples


@pytest.mark.parametrize(
    ("accelerometers", "expected"),
    [
        pytest.param([], [False, False, False], id="none"),
        pytest.param([(6,)], [True, True, True], id="just-fast-enough"),
        pytest.param([(5,)], [False, False, False], id="too-slow"),
        pytest.param([(50, (4, 8))], [True, False, True], id="gap"),
        pytest.param([(50, (4, SECONDS))], [True, False, False], id="lost"),
        pytest.param([(50, (4, 8)), (25,)], [True, True, True], id="another-works"),
        pytest.param([(50, (4, 8)), (5,)], [True, False, True], id="only-a-slow-one-works"),
    ],
)
def test_movement_is_seen_while_a_fast_enough_accelerometer_gives_samples(accelerometers, expected):
    heart = rigs.one_stream("heart_rate", 1, np.full(SECONDS, 70))
    source = rigs.Arrays(heart, *(accelerometer(*each) for each in accelerometers))
    seen = {vitals.t: vitals.exertion.sees_movement for vitals in analyse(source, None)}
    assert [seen[t] for t in (3, 7, 11)] == expected


def overloads(*accelerometers):
    """The alerts of a task and the rest after it, as a subscriber gets them."""
    task = rigs.working(SECONDS)
    alerts = rigs.readings(rigs.Arrays(*task.samples.items(), *accelerometers), rigs.resting(), kind="alert")
    return [to_builtins(each) for each in alerts]


@pytest.mark.parametrize("accelerometers", [[], [accelerometer(50, (4, SECONDS))]], ids=["none", "lost"])
def test_an_overload_that_may_be_movement_says_so(accelerometers):
    raised, cleared = overloads(*accelerometers)
    assert (raised["sees_movement"], "walking" in raised["detail"]) == (False, True)
    assert alert_text(raised) == f"overload raised (load_high)  {raised['detail']}"
    assert cleared.keys() == {"type", "t", "kind", "active", "reason"}


def test_an_overload_with_an_accelerometer_has_no_such_warning():
    raised, _ = overloads(accelerometer(50))
    assert (raised["sees_movement"], "detail" in raised) == (True, False)
    assert alert_text(raised) == "overload raised (load_high)"


class WornStrap(firmware.Strap):
    """A heart rate that never changes would not count as a good channel."""

    def packet(self, n):
        return [(self.characteristics[0], wire.heart_rate(59 + n % 3, [1.0 + 0.01 * (-1) ** n]))]


@pytest.mark.slow
def test_check_warns_of_a_strap_alone_and_still_calls_it_ready(bluez, launch, tmp_path):
    write_config(tmp_path, {"device": "heart_rate", "address": bluez.add(WornStrap()).address})
    process = launch("cogrig", "check", "--json", "--duration", 60)
    report = next(each for each in map(json.loads, process.stdout) if each["ok"])
    assert report["sees_movement"] is False
    *_, warning, verdict = as_lines(report)
    assert "walking may read as mental load. Add or reconnect an accelerometer" in warning
    assert verdict.endswith("the rig is ready.")


def test_check_has_no_warning_for_a_rig_with_an_accelerometer(launch, tmp_path):
    write_config(tmp_path, {"device": "simulated"})
    report = json.loads(launch("cogrig", "check", "--json", "--duration", 2).stdout.readlines()[-1])
    assert report["sees_movement"] is True
    assert "movement" not in "\n".join(as_lines(report))


class Detachable(SimulatedWearer):
    """At rest, with an accelerometer that gives samples only while it is `attached`."""

    attached = True

    def read(self, start, end):
        return [c for c in super().read(start, end) if self.attached or c.stream != "simulated motion"]


def test_the_status_follows_an_accelerometer_that_goes_and_comes_back(fleet, monkeypatch):
    # A change of `alerts` or the regular renewal would also bring the news, but later.
    monkeypatch.setattr(uplink, "_STATUS_EVERY_S", math.inf)
    monkeypatch.setattr(SendQueue, "active_alerts", lambda _: [])
    wearer = Detachable(math.inf)
    node = fleet.serve().start(source=wearer)
    for wearer.attached in (True, False, True):
        eventually(lambda: overview.nodes(fleet.home)[0].sees_movement is wearer.attached)
    node.stop()
    eventually(lambda: overview.nodes(fleet.home)[0].state == "offline")
    assert overview.nodes(fleet.home)[0].sees_movement is None
