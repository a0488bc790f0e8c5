"""Which readings are plotted, and a run's history in that form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from cogrig_host.fleet import alerts, readings
from cogrig_host.fleet.overview import NodeView
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.runs import Run
from cogrig_host.store.sampling import Sample, sample

_POINTS = 1200
_MOST_MARKERS = 400
_MOST_ALERTS = 500
_LARGEST = 1e9
_CLOCK_SLACK_S = 3.0
_SHORTEST_S = 120.0
_SLOWEST_S = 5.0


class Plot(NamedTuple):
    title: str
    unit: str
    fields: tuple[str, ...]
    limits: tuple[float, float] | None = None


PLOTS = {
    "workload": Plot("Workload", "score", ("score",), (0, 1)),
    "ensemble": Plot("Ensemble", "score", ("score",), (0, 1)),
    "arousal": Plot("Arousal", "SD from rest", ("level",)),
    "gauges": Plot("Gauges", "rated load", ("verbal", "spatial", "workload")),
    "cepstral": Plot("Cepstral", "score", ("score",), (0, 1)),
    "rest_load": Plot("Load against rest", "µV² Hz", ("load",)),
    "drop": Plot("Performance drop", "z", ("attention", "fatigue", "stress")),
    "heart": Plot("Heart", "bpm", ("bpm",)),
    "skin": Plot("Skin", "µS", ("tonic_us",)),
    "motion": Plot("Motion", "g", ("rms_g",)),
}


class Window(NamedTuple):
    """In seconds of the sample clock."""

    start: float
    end: float

    @property
    def step(self) -> float:
        return max((self.end - self.start) / _POINTS, 1.0)

    @property
    def longest_step(self) -> float:
        """Readings that are further apart have a gap between them."""
        return max(2 * self.step, _SLOWEST_S)


def _value(fields: dict[str, Any], name: str) -> float | None:
    value = readings.number(fields.get(name))
    return round(value, 4) if value is not None and abs(value) < _LARGEST else None


def _stretches(
    rows: Sequence[Sample], window: Window, describe: Callable[[dict[str, Any]], object]
) -> list[dict[str, Any]]:
    """The stretches over which `describe` gives the same text. Each lasts until the next reading."""
    found: list[dict[str, Any]] = []
    for row, after in zip(rows, [*rows[1:], None], strict=False):
        if isinstance(text := describe(row.fields), str):
            end = after.t if after and after.t - row.t <= window.longest_step else row.t + window.step
            if found and (found[-1]["end"], found[-1]["text"]) == (row.t, text):
                found[-1]["end"] = end
            else:
                found.append({"start": row.t, "end": end, "text": text})
    return found


def _plot(plot: Plot, rows: Sequence[Sample], window: Window) -> dict[str, Any]:
    def why_unknown(fields: dict[str, Any]) -> object:
        return all(_value(fields, name) is None for name in plot.fields) and fields.get("reason")

    lines = {field: [_value(row.fields, field) for row in rows] for field in plot.fields}
    gaps = [
        {"start": a.t + window.step, "end": b.t, "text": "no_readings"}
        for a, b in pairwise(rows)
        if b.t - a.t > window.longest_step
    ]
    return {
        "title": plot.title,
        "unit": plot.unit,
        "limits": plot.limits,
        "times": [row.t for row in rows],
        "lines": {name: line for name, line in lines.items() if any(v is not None for v in line)},
        "longest_step": window.longest_step,
        "unknown": _stretches(rows, window, why_unknown) + gaps,
    }


def _clock(run: Run, rows: Sequence[Sample]) -> dict[str, float]:
    """The Unix time of `t` is `zero + t / speed`. Only a replay or a simulation has another speed than 1."""
    timed = [(row.t, row.uptime) for row in rows if row.uptime is not None] or [(0.0, 0.0)]
    (first_t, first_uptime), (t, uptime) = timed[0], timed[-1]
    sampled, passed = t - first_t, uptime - first_uptime
    is_paced = abs(sampled - passed) > _CLOCK_SLACK_S and 0 < sampled / 1e4 < passed < sampled * 100
    speed = sampled / passed if is_paced else 1.0
    return {"zero": (run.started or 0.0) + uptime - t / speed, "speed": speed}


def history(
    host: HostFolder, run: Run, seconds: float, start: float | None, live: NodeView | None
) -> dict[str, Any]:
    """So many `seconds` of the run, or with 0 all: from `start`, or else its last ones.

    `live` is its rig, if the run is going on.
    """
    last = {kind: each for kind in PLOTS if (each := readings.latest(host, run.id, kind))}
    newest = max((each.fields.get("t") or 0.0 for each in last.values()), default=0.0)
    if start is None or not seconds:
        start = max(newest - seconds, 0.0) if seconds else 0.0
        window = Window(start, max(newest, start + (_SHORTEST_S if live else 10.0)))
    else:
        window = Window(start, start + seconds)

    def read(kind: str, step: float = window.step) -> list[Sample]:
        return sample(host.database, run.id, kind, *window, step)

    rows, plots = {kind: read(kind) for kind in last}, []
    for kind, reading in last.items():
        plot, pace = PLOTS[kind], live.pace(kind) if live else "full"
        now = reading.fields | {field: _value(reading.fields, field) for field in plot.fields}
        is_current = live and reading.is_fresh(pace) and pace != "shed"
        plots.append(_plot(plot, rows[kind], window) | {"now": now if is_current else None, "pace": pace})
    moving = _stretches(read("context"), window, lambda fields: fields.get("state"))
    markers = read("marker", (window.end - window.start) / _MOST_MARKERS / 100)
    return window._asdict() | {
        "newest": newest,
        "step": window.step,
        "clock": _clock(run, max(rows.values(), key=len, default=[])),
        "plots": plots,
        "alerts": [
            vars(each)
            | {"start": each.t, "end": each.end_t}
            | ({"state": "active"} if live and each.end_t is None else {})
            for each in list(alerts.of_runs(host, [run]))[-_MOST_ALERTS:]
        ],
        "moving": [each for each in moving if each["text"] != "still"],
        "markers": [
            {"t": each.t, "text": str(each.fields.get("text"))[:200]}
            for each in markers[:: len(markers) // _MOST_MARKERS + 1]
        ],
        "live": live is not None,
    }


NO_HISTORY: dict[str, Any] = {"start": 0, "end": _SHORTEST_S, "newest": 0, "live": False} | {
    name: [] for name in ("plots", "alerts", "moving", "markers")
}
