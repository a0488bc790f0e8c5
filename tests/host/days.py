"""Puts made-up runs into a host's store, as its collector would."""

from datetime import datetime

import msgspec

from cogrig.sync.runs import Run, Stored
from cogrig_host.store.messages import NewMessage


def at(day, hour, minute=0):
    return datetime(2026, 3, day, hour, minute).timestamp()


def load(*spells):
    """A `workload` reading a second. Each spell is seconds and a state or reason; None leaves them out."""
    t = 0
    for seconds, what in spells:
        score = {"low": 0.1, "high": 0.9, "easy": 0.2, "hard": 0.8}.get(what)
        fields = {"reason": None if score else what, "state": what if score else None, "score": score}
        yield from ({"type": "workload", "t": t + i + 1.0, **fields} for i in range(seconds) if what)
        t += seconds


def alert(t, active=True, kind="overload", **more):
    reason = "load_high" if active else "load_fell"
    return {"type": "alert", "t": t + 0.0, "kind": kind, "active": active, "reason": reason, **more}


def feedback(t, alert_t, kind="overload"):
    return {"type": "feedback", "t": t + 0.0, "kind": kind, "alert_t": alert_t + 0.0, "verdict": "wrong"}


def add_run(host, node, wearer, started, *messages, origin="sensors", speed=1):
    """Gives the stored run."""
    sender, store = Run(1, f"{node}-{started:.0f}", node, origin, wearer, started), host.store
    ordered = sorted(messages, key=lambda each: each["t"])
    with store.transaction():
        run = store.runs.ensure(node, sender.id)
        rows = []
        for seq, each in enumerate(ordered):
            uptime = round(each["t"] / speed, 3)
            text = sender.wrap(
                Stored(seq, each["type"], "readings", uptime, msgspec.json.encode(each)), False, 0
            )
            rows.append(NewMessage(run.id, seq, each["type"], each["t"], uptime, text.decode()))
        store.messages.add(rows)
        fields = {"wearer": wearer, "input": origin, "started": started, "clock": "host"}
        return store.runs.update(run, **fields, length=rows[-1].uptime, count=len(rows))
