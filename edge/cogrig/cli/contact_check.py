"""How each sensor and electrode is doing, once a second, for fitting the rig.

A rig is ready if all its sensors stream with little loss and all its channels are good. It can be ready
without an accelerometer, which only gets a warning.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Generator
from contextlib import closing
from typing import Any

from cogrig.core.signals import Source
from cogrig.dsp.motion.tracker import MIN_GAIT_RATE
from cogrig.engine.analysis import Analysis
from cogrig.node.config import Config
from cogrig.node.real_time import follow_ticks
from cogrig.sensors.rig import Rig, open_rig

Report = dict[str, Any]

_LOSS_OVER_S = 10
_MOST_LOSS_PERCENT = 5.0
_REMEDIES = {
    "mains": "hum; reseat it and the reference, and move away from cables",
    "muscle": "relax the jaw, forehead and neck",
    "artefact": "moving or loose; hold still, and tighten it",
    "no_beat": "no steady heartbeat yet; wet the electrodes",
    "not_body": "a test signal or plain noise; put it on the skin, and check the channel and its mode",
    "flat": "no signal; check its lead",
    "railed": "no contact; part the hair, and wet or gel it",
    "gap": "no samples",
}
_CANNOT_SEE_MOVEMENT = (
    "The rig cannot see movement, so walking may read as mental load. "
    f"Add or reconnect an accelerometer of {MIN_GAIT_RATE:g} Hz or more, or keep the wearer seated."
)


def _with_loss(now: Report, before: Report) -> Report:
    received, lost = (now[key] - before[key] for key in ("samples", "lost_samples"))
    known = now["measured_rate"] and received
    return now | {"loss_percent": round(100 * lost / (received + lost), 1) if known else None}


def _is_fit(sensor: Report) -> bool:
    troubled = sensor["worn"] is False or sensor["battery_low"]
    return (
        sensor["state"] == "streaming"
        and not troubled
        and (sensor["loss_percent"] or 0) <= _MOST_LOSS_PERCENT
    )


def reports(config: Config, stop: threading.Event) -> Generator[Report]:
    """Close it to stop the sensors."""
    while True:
        source = open_rig(config.sensor)
        yield from _reports_of(source, config, stop)
        if not (isinstance(source, Rig) and source.outdated):
            return


def _reports_of(source: Source | Rig, config: Config, stop: threading.Event) -> Generator[Report]:
    analysis = Analysis(source.streams, config.mains)
    history: deque[list[Report]] = deque(maxlen=_LOSS_OVER_S)
    with closing(follow_ticks(source, analysis, 1.0, stop)) as ticks:
        for tick, _ in ticks:
            for t in filter(float.is_integer, analysis.ticks(tick.t)):
                history.append(source.status() if isinstance(source, Rig) else [])
                sensors = list(map(_with_loss, history[-1], history[0]))
                channels = {name: fault.label for name, fault in analysis.vitals.faults().items()}
                yield {
                    "t": t,
                    "ok": all(map(_is_fit, sensors)) and set(channels.values()) <= {"good"},
                    "sensors": sensors,
                    "channels": channels,
                    "bpm": round(heart.bpm) if (heart := analysis.vitals.heart) else None,
                    "sees_movement": analysis.vitals.exertion.sees_movement,
                }


def _sensor_lines(sensor: Report) -> list[str]:
    facts = [sensor["state"] + (f" ({sensor['reason']})" if sensor["reason"] else "")]
    for key, text in (
        ("measured_rate", "{:.1f} Hz"),
        ("loss_percent", "{:.1f} % lost"),
        ("battery", "battery {:.0f} %"),
    ):
        facts += [] if sensor[key] is None else [text.format(sensor[key])]
    facts += ["BATTERY LOW"] * sensor["battery_low"] + ["NOT ON THE SKIN"] * (sensor["worn"] is False)
    remarks = [sensor["detail"]]
    if (sensor["loss_percent"] or 0) > _MOST_LOSS_PERCENT:
        remarks.append("Bring it nearer. On a Pi, use a USB Bluetooth adapter, or switch Wi-Fi off.")
    return [f"{sensor['name']:<12} {', '.join(facts)}", *(f"  {each}" for each in remarks if each)]


def as_lines(report: Report) -> list[str]:
    lines = [line for sensor in report["sensors"] for line in _sensor_lines(sensor)]
    for condition in ("good", *_REMEDIES):
        if names := [name for name, each in report["channels"].items() if each == condition]:
            remedy = f"  ({_REMEDIES[condition]})" if condition in _REMEDIES else ""
            lines.append(f"{condition:<12} {', '.join(names)}{remedy}")
    lines += [f"{'heart':<12} {report['bpm']} bpm"] if report["bpm"] else []
    lines += [] if report["sees_movement"] else [_CANNOT_SEE_MOVEMENT]
    verdict = "ready" if report["ok"] else "not ready"
    return [
        *lines,
        f"At {report['t']:.0f} s the {'rig' if report['sensors'] else 'simulated wearer'} is {verdict}.",
    ]
