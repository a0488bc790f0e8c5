"""Runs that are put straight into a host's store, in the form in which a rig sends them."""

import json
import math
import secrets
import time

from cogrig.core.events import Marker
from cogrig.core.readings import Alert, Context, Heart, Motion, Quality, Skin, Workload, to_json
from cogrig.recordings.formats.cograw import Header, encode_header
from cogrig.sync.runs import Run, Stored
from cogrig_host.fleet import alerts
from cogrig_host.fleet.intake import add_messages, parse_message

AWKWARD = 'Zoë "Z" O\'Neil/<b>+#?%2F 李'
"""A name with quotes, a slash, markup, the signs of an address, and letters beyond ASCII."""
NOON = 1_767_268_800.0
"""2026-01-01 12:00 UTC."""


def working_day(seconds):
    """Each 20 minutes have the same course.

    An overload holds from 300 to 420 s, a marker is at 500 s, the signal is flat from 600 to 700 s, the
    wearer walks from 800 to 1000 s, and nothing was received from 1100 to 1150 s.
    """
    for second in range(1, seconds + 1):
        t, at = float(second), second % 1200
        if 1100 <= at < 1150:
            continue
        walking, wobble = 800 <= at < 1000, math.sin(t / 17) * math.sin(t / 5)
        score = round((0.85 if 280 <= at < 410 else 0.25) + 0.1 * wobble, 3)
        if 600 <= at < 700:
            yield Workload(t, reason="flat")
        else:
            yield Workload(t, "high" if score > 0.5 else "low", score, {"eeg": 0.8, "heart": 0.2})
        yield Heart(t, round(64 + 12 * score + 25 * walking + wobble, 1), 41.5, "ecg")
        yield Skin(t, round(4 + math.sin(t / 300) + score / 2, 3), 0.02, 3.0)
        yield Motion(t, round(0.02 + 0.2 * walking + 0.01 * abs(wobble), 4))
        yield Context(t, "walking" if walking else "still", 110.0 * walking, 0.1)
        yield Quality(t, {"Fp1": "good", "Fp2": "good"})
        if at in (300, 420):
            yield Alert(t, "overload", at == 300, "load_high" if at == 300 else "load_fell")
        if at == 500:
            yield Marker(t, "<i>radio check</i>")


def store_run(home, node, wearer, started, readings, run=None, speed=1):
    """With `run`, the readings are added to that one."""
    first = run.count if run else 0
    sent = Run(1, run.run if run else secrets.token_hex(16), node, "sensors", wearer, started)
    texts = (
        sent.wrap(Stored(seq, each.type, "readings", each.t / speed, to_json(each)), False, 0.01)
        for seq, each in enumerate(readings, first)
    )
    with home.store.transaction():
        add_messages(home.store, (parse_message(node, text) for text in texts))
        return home.store.runs.update(home.store.runs.find(node, sent.id), wearer=wearer)


def set_status(home, run, online=True, **more):
    status = {"online": online, "reason": None if online else "stopped", "run": run.run, "input": "sensors"}
    home.store.nodes.set_status(run.node, json.dumps(status | {"wearer": run.wearer} | more), time.time())


def store_wrong_alert(home, node, wearer, started, streams):
    """A run of 40 minutes whose first alert is marked as wrong. Its file of signal only names the streams."""
    run = store_run(home, node, wearer, started, working_day(2400))
    alerts.mark_wrong(home, run.id, next(alerts.of_runs(home, [run])).seq)
    home.raw_folder(node).mkdir(parents=True, exist_ok=True)
    home.store.raw.append(run, 0, encode_header(Header(node, run.run, "sensors", wearer, started, streams)))
    return run
