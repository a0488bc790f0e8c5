"""Which readings are plotted, and a run's history in that form."""

from __future__ import annotations

from typing import Any, NamedTuple

from cogrig_host.fleet import readings
from cogrig_host.fleet.overview import NodeView
from cogrig_host.store.folder import HostFolder

_POINTS = 400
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


def history(host: HostFolder, run: int, seconds: float, live: NodeView | None) -> dict[str, Any]:
    """The last `seconds` of the run, or with 0 all of it. `live` is its rig, if the run is going on."""
    last = {kind: each for kind in PLOTS if (each := readings.latest(host, run, kind))}
    newest = max((each.fields.get("t") or 0.0 for each in last.values()), default=0.0)
    start = max(newest - seconds, 0.0) if seconds else 0.0
    end = max(newest, start + _SHORTEST_S)
    step, plots = max((end - start) / _POINTS, 1.0), []
    for kind, reading in last.items():
        plot, pace = PLOTS[kind], live.pace(kind) if live else "full"
        rows = host.store.messages.means(run, kind, plot.fields, start, step)
        if not rows and reading.fields.get("t"):
            continue
        now = reading.fields | {field: readings.number(reading.fields.get(field)) for field in plot.fields}
        lines = {field: [row[i] for row in rows] for i, field in enumerate(plot.fields, 1)}
        plots.append(
            {
                "title": plot.title,
                "unit": plot.unit,
                "limits": plot.limits,
                "times": [row[0] for row in rows],
                "lines": {name: line for name, line in lines.items() if any(v is not None for v in line)},
                "longest_step": max(2 * step, _SLOWEST_S),
                "now": now if live and reading.is_fresh(pace) and pace != "shed" else None,
                "pace": pace,
            }
        )
    return {
        "start": start,
        "end": end,
        "newest": newest,
        "plots": plots,
        "alerts": readings.episodes(host, run),
        "live": live is not None,
    }
