"""Gathers the node's status from its parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from cogrig import __version__
from cogrig.core.readings import Reading
from cogrig.engine.scheduler import TickScheduler
from cogrig.node.health import Health
from cogrig.node.pipeline import Pipeline
from cogrig.node.pushed_setup import PushedSetup
from cogrig.node.quota import Quota
from cogrig.node.systemd import power_switch
from cogrig.sensors.rig import Rig
from cogrig.sync.setup import SetupStatus
from cogrig.sync.status import Status, StreamStatus
from cogrig.wearer.interface import WearerInterface
from cogrig.wearer.power import Power
from cogrig.wearer.settings import PowerSettings


@dataclass
class StatusSource:
    pipeline: Pipeline
    scheduler: TickScheduler
    rig: Rig | None
    quota: Quota
    wearer: WearerInterface
    report: Callable[[Reading], None]
    power: PowerSettings
    setup: PushedSetup | None
    health: Health = field(default_factory=Health)

    def __post_init__(self) -> None:
        self._power = Power(settings=self.power, switch_off=power_switch()) if self.rig else None

    def check_power(self) -> None:
        if self._power and (alert := self._power.look(0.0)):
            self.report(alert)

    def describe(self, status: Status) -> Status:
        pipeline, rig = self.pipeline, self.rig
        return replace(
            status,
            version=__version__,
            sensitivity=pipeline.engine.alerts.overload.sensitivity,
            calibrations={method: each.id for method, each in pipeline.calibrations.items()},
            streams=[StreamStatus(s.kind, s.rate, s.channels) for s in pipeline.streams],
            sensors=rig.status() if rig else [],
            setup=self.setup.status() if self.setup else SetupStatus("config", changeable=False),
            sees_movement=pipeline.engine.vitals.exertion.sees_movement,
            storage=self.quota.status(),
            cues=self.wearer.status(),
            battery=self._power.percent if self._power else None,
            timing=self.scheduler.timing(),
            cpu=self.health.cpu,
            dropped_samples=pipeline.engine.dropped + (rig.dropped if rig else 0),
        )
