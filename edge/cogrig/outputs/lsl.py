"""Publishes raw streams, readings and alerts as LSL outlets, described as XDF readers expect.

liblsl keeps a bounded queue for each reader and sends from its own threads, so a push never waits.
A reader that falls more than 30 s behind loses samples.

Each stream is named `cogrig-NODE-KEY`, and has the `source_id` `cogrig:NODE:KEY`.

| Key | Type | Channels |
|---|---|---|
| `raw-eeg`, `raw-ecg` and so on; `raw-eeg-2` for a second sensor | As in `_SIGNALS` | The sensor's |
| `workload`, `heart` and the others in `_READINGS` | `Workload` and so on | The reading's main numbers |
| `readings` | `Readings` | Each reading and alert as JSON |
| `alerts` | `Markers` | Text such as `overload raised` |
| `markers` | `Markers` | The text of each marker |

The stream of a reading other than `workload` opens with its first reading. An unknown value is NaN, and so is
a short gap. A long gap is a break in the stamps. Each channel has a `label`, `unit` and `type` under
`desc/channels`, and `desc/acquisition/origin` tells sensors from a replay or the simulated wearer.

Stamps are on LSL's clock. At `--speed 2` they are twice as close as the nominal rate says, and at `--speed 0`
they run ahead of the clock.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cogrig.core.events import Marker
from cogrig.core.readings import Alert, Reading, to_json
from cogrig.core.signals import Chunk, Floats, Kind, Stream
from cogrig.sensors.links.lsl_library import SOURCE_PREFIX, load_pylsl, own_uids

log = logging.getLogger(__name__)

_BUFFER_S, _LINGER_S = 30, 0.3
_FILLED_SLOTS, _FILLED_S = 600, 2.0
"""Shorter gaps are filled with NaN. pyxdf would close up one of under 500 samples or 1 s."""
_SIGNALS: dict[Kind, tuple[str, str]] = {
    "eeg": ("EEG", "microvolts"),
    "eog": ("EOG", "microvolts"),
    "ecg": ("ECG", "microvolts"),
    "rr": ("RR", "seconds"),
    "heart_rate": ("HeartRate", "bpm"),
    "pulse": ("PPG", "a.u."),
    "eda": ("EDA", "microsiemens"),
    "acceleration": ("Accelerometer", "g"),
    "gyro": ("Gyroscope", "deg/s"),
    "orientation": ("Orientation", "degrees"),
    "position": ("Position", "degrees"),
}
_SCORE = {"score": "normalized"}
_READINGS: dict[str, tuple[float, dict[str, str]]] = {
    "workload": (10, _SCORE),
    "ensemble": (10, _SCORE),
    "cepstral": (1, _SCORE),
    "gauges": (0, _SCORE | dict.fromkeys(("verbal", "spatial", "workload"), "rating")),
    "arousal": (1, {"level": "z", "ibi_ms": "milliseconds"}),
    "rest_load": (1, {"load": "uV^2 Hz", "activity": "percent", "inactivity": "percent"}),
    "drop": (0, dict.fromkeys(("attention", "fatigue", "stress"), "z")),
    "heart": (1, {"bpm": "bpm", "rmssd_ms": "milliseconds"}),
    "skin": (1, {"tonic_us": "microsiemens", "phasic_us": "microsiemens", "responses_per_minute": "1/min"}),
    "motion": (1, {"rms_g": "g"}),
    "context": (1, {"cadence": "1/min", "exertion": "normalized"}),
}
"""Each type's nominal rate, and the units of its numbers."""


class LslOutlets:
    """`zero` is when the input began, on the monotonic clock. Set it before anything is pushed."""

    def __init__(self, node: str, streams: Sequence[Stream], about: Mapping[str, str], speed: float) -> None:
        self._pylsl, self._node, self._about, self._speed = load_pylsl(), node, about, speed
        self._ahead = self._pylsl.local_clock() - time.monotonic()
        self.zero = 0.0
        self._outlets: dict[str, Any] = {}
        self._due: dict[str, int] = {}
        self._raw: dict[str, tuple[str, float | None]] = {}
        for stream in streams:
            type, unit = _SIGNALS[stream.kind]
            same = [each.name for each in streams if each.kind == stream.kind]
            key = f"raw-{stream.kind}" + (f"-{place + 1}" if (place := same.index(stream.name)) else "")
            self._raw[stream.name] = key, stream.rate
            channels = [(name, "m/s" if name == "speed" else unit) for name in stream.channels]
            self._open(key, type, stream.rate or 0, channels, "double64" if type == "Position" else "float32")
        for key, type in (("readings", "Readings"), ("alerts", "Markers"), ("markers", "Markers")):
            self._open(key, type, 0, [(key, "")], "string")

    def _open(
        self, key: str, type: str, rate: float, channels: Sequence[tuple[str, str]], format: str
    ) -> None:
        name, source = f"cogrig-{self._node}-{key}", f"{SOURCE_PREFIX}{self._node}:{key}"
        info = self._pylsl.StreamInfo(name, type, len(channels), rate, format, source)
        listed = info.desc().append_child("channels")
        for label, unit in channels:
            channel = listed.append_child("channel")
            for tag, value in (("label", label), ("unit", unit or "none"), ("type", type)):
                channel.append_child_value(tag, value)
        acquisition = info.desc().append_child("acquisition")
        for tag, value in self._about.items():
            acquisition.append_child_value(tag, value)
        try:
            self._outlets[key] = outlet = self._pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)
            own_uids.add(outlet.get_info().uid())
        except RuntimeError:
            self._outlets[key] = None
            log.warning("The LSL stream %s cannot be opened. Check the network and lsl_api.cfg.", name)

    def _send(self, key: str, times: Floats, rows: Any) -> None:
        if (outlet := self._outlets[key]) and len(times):
            outlet.push_chunk(rows, (self.zero + self._ahead + times / self._speed).tolist())

    def _send_sampled(self, key: str, rate: float, t: float, rows: Floats) -> None:
        """(samples, channels), on the grid that the engine puts them on, and each slot once."""
        first = math.floor(t * rate + 0.5 + 1e-6)
        gap = first - self._due.get(key, first)
        if gap < 0:
            first, rows = first - gap, rows[-gap:]
        elif 0 < gap <= max(_FILLED_SLOTS, _FILLED_S * rate):
            first, rows = first - gap, np.vstack([np.full((gap, rows.shape[1]), np.nan), rows])
        self._due[key] = first + len(rows)
        self._send(key, (first + np.arange(len(rows))) / rate, rows)

    def push(self, chunk: Chunk) -> None:
        (key, rate), rows = self._raw[chunk.stream], chunk.samples.T
        rows = np.where(np.abs(rows) < 1e30, rows, np.nan)
        if rate:
            self._send_sampled(key, rate, chunk.t, rows)
        elif len(rows):
            beats = np.cumsum(np.nan_to_num(rows[:, 0]))
            self._send(key, chunk.t + beats - beats[0], rows)

    def publish(self, reading: Reading, as_json: bool) -> None:
        kind, at = reading.type, np.array([reading.t])
        if kind in _READINGS:
            rate, units = _READINGS[kind]
            if kind not in self._outlets:
                self._open(kind, kind.title().replace("_", ""), rate, list(units.items()), "float32")
            row = np.array([[getattr(reading, name) for name in units]], float)
            if rate:
                self._send_sampled(kind, rate, reading.t, row)
            else:
                self._send(kind, at, row)
        if isinstance(reading, Marker):
            self._send("markers", at, [reading.text])
        elif isinstance(reading, Alert):
            sensor = f": {reading.sensor}" if reading.sensor else ""
            self._send("alerts", at, [f"{reading.kind} {'raised' if reading.active else 'cleared'}{sensor}"])
        if as_json:
            self._send("readings", at, [to_json(reading).decode()])

    def close(self) -> None:
        # An outlet drops what it has not sent yet, and liblsl has no call to wait for that.
        if any(each and each.have_consumers() for each in self._outlets.values()):
            time.sleep(_LINGER_S)
        self._outlets.clear()
