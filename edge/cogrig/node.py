"""Wires a source, the engine and the uplink together."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from cogrig import __version__
from cogrig.alerts import Overload
from cogrig.calibration.bundle import load_calibration
from cogrig.config import Config
from cogrig.engine import Engine
from cogrig.estimators import DEFAULT, WITHOUT_BASELINE, make_estimators
from cogrig.estimators.contract import BASELINE_S
from cogrig.playback import follow, learn_baseline, play
from cogrig.readings import Reading
from cogrig.recordings import open_stretches
from cogrig.sensors.rig import Rig
from cogrig.signals import TICKS_PER_SECOND, Source
from cogrig.sync.broker import parse_broker
from cogrig.sync.publisher import Publisher
from cogrig.sync.topics import check_node_id, default_node_id

log = logging.getLogger(__name__)

PATIENCE_S = 30.0
"""How long, once the input has ended, the broker may go without taking anything."""
_STOP_PATIENCE_S = 1.0


def _default_data_dir(node: str) -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "cogrig" / node


class Node:
    def __init__(self, config: Config, source: Source | Rig, rest: Sequence[Source] = ()) -> None:
        """`rest` is the baseline. Without it the config's is opened, with no read options."""
        self._config, self._source = config, source
        self._calibrations = [load_calibration(path) for path in config.calibration]
        estimators = make_estimators(config.estimators, self._calibrations)
        if rest := rest or open_stretches(config.baseline):
            learn_baseline(estimators, rest, config.mains)
        moderate = [
            label
            for each in (calibration.manifest for calibration in self._calibrations)
            for label, level in zip(each.labels, each.levels, strict=True)
            if each.method == "workload" and 0 < level <= 0.5
        ]
        overload = Overload(config.overload, moderate)
        self._engine = Engine(source.streams, estimators, config.mains, overload)
        self._lacks_baseline = not rest and not set(config.estimators or [DEFAULT]) <= WITHOUT_BASELINE

    def _warn_if_short(self) -> None:
        if self._lacks_baseline and 1 / TICKS_PER_SECOND <= self._source.duration < BASELINE_S + 10:
            log.warning(
                "The input is %.3g s long, and its first %.0f s serve as the baseline. "
                "Pass --baseline with a recording of the wearer at rest.",
                self._source.duration,
                BASELINE_S,
            )

    def replay(self) -> Iterator[Reading]:
        assert not isinstance(self._source, Rig), "sensors cannot be hurried"
        self._warn_if_short()
        return play(self._source, self._engine)

    def run(
        self,
        origin: str,
        speed: float,
        stop: threading.Event,
        show: Callable[[Reading], None] = lambda _: None,
    ) -> None:
        """Until the source ends or `stop` is set. `origin` tells subscribers what the input is."""
        with (
            self._publishing(origin, stop) as publish,
            closing(follow(self._source, self._engine, speed, stop)) as steps,
        ):
            self._warn_if_short()
            for t, alerts in steps:
                for reading in (*self._engine.advance(t), *alerts):
                    publish(reading)
                    show(reading)

    @contextmanager
    def _publishing(self, origin: str, stop: threading.Event) -> Iterator[Callable[[Reading], None]]:
        config = self._config
        node = default_node_id() if config.node is None else check_node_id(config.node)
        if config.broker is None:
            log.warning("No broker is set, so nothing is published. Pass --broker to publish.")
            yield lambda _: None
            return
        broker, data_dir = parse_broker(config.broker), config.data_dir or _default_data_dir(node)
        publisher = Publisher(broker, data_dir, {"node": node, "input": origin}, self._details)
        try:
            yield publisher.put
        except BaseException:
            publisher.close("failed", lambda: _STOP_PATIENCE_S)
            raise
        reason = "stopped" if stop.is_set() else "ended"
        publisher.close(reason, lambda: _STOP_PATIENCE_S if stop.is_set() else PATIENCE_S)
        if not stop.is_set():
            publisher.check_delivered()

    def _details(self) -> dict[str, object]:
        rig = self._source if isinstance(self._source, Rig) else None
        return {
            "version": __version__,
            "calibrations": {each.manifest.method: each.id for each in self._calibrations},
            "streams": [
                {"kind": s.kind, "rate": s.rate, "channels": s.channels} for s in self._source.streams
            ],
            "dropped_samples": self._engine.dropped + (rig.dropped if rig else 0),
            "sensors": rig.status() if rig else [],
        }
