"""`/healthz` and `/metrics`. They need no token, so they hold only counts and fixed codes, and no names."""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from cogrig.core.errors import CogrigError
from cogrig_host.fleet.health import Health
from cogrig_host.fleet.overview import STALE_S
from cogrig_host.store import disk
from cogrig_host.store.folder import HostFolder

OPEN_PATHS = ("/healthz", "/metrics")
PROBLEMS = {
    "broker_failing": "The broker fails its probe, or the collector is not connected to it.",
    "collector_stuck": "The collector has been stuck for 30 s. Under systemd, the watchdog restarts it.",
    "database_damaged": "The database is damaged, emptied or gone. Run `restore`, and restart `serve`.",
    "database_failing": "The database cannot be reached, or refuses to write.",
    "disk_failing": "Raw signal cannot be written, for another reason than a full disk.",
    "disk_full": "The disk has less than 100 MB and less than 5 % left, or a write failed for lack of room.",
    "disk_low": "The data folder's disk has less than 5 GB and less than 10 % left. This is only a warning.",
}
COUNTERS = {
    "messages": "The messages that this collector has committed, including those that it already had.",
    "offers": "The offers that it has taken. In an offer, a rig tells the host what it has stored.",
    "rejected": "The messages, statuses and offers that it has left out as malformed.",
    "commits": "The transactions that it has committed.",
    "commit_seconds": "The time that its transactions took. At a rate near 1, the collector is at its limit.",
    "storage_failures": "The failures of the database or the disk.",
    "broker_restarts": "The restarts of the host's own broker after a failure.",
    "pruned_messages": "The messages that retention has deleted.",
    "pruned_raw_bytes": "The bytes of raw signal that retention has deleted.",
}
GAUGES = {
    "collectors": "How many collectors share the fleet.",
    "collector_share": "The part of the fleet that is this collector's, from 0 to 1.",
    "rigs_known": "How many rigs the whole fleet has.",
    "rigs_online": "How many rigs say that they are online, and were heard in the last 30 s.",
    "rigs_backlog_messages": "How many messages the online rigs have yet to send.",
    "disk_free_bytes": "The free space on the data folder's disk.",
    "disk_size_bytes": "The size of the data folder's disk.",
}
_FLEET_S = 5.0
"""Anyone may ask, so the database is read no more often than this."""


class _Metrics:
    def __init__(self, folder: Path, health: Callable[[], Health]) -> None:
        self._folder, self._health, self._lock = folder, health, threading.Lock()
        self._fleet: dict[str, float] = {}
        self._due = 0.0

    def _read_fleet(self) -> None:
        """What cannot be read is left out. While one request reads, the others get the last figures."""
        if time.monotonic() < self._due or not self._lock.acquire(blocking=False):
            return
        found: dict[str, float] = {}
        try:
            with suppress(CogrigError, OSError):
                found["disk_free_bytes"], found["disk_size_bytes"] = disk.space(self._folder)
                with closing(HostFolder(self._folder, create=False)) as host:
                    counts = host.store.nodes.count(time.time() - STALE_S)
                found["rigs_known"], found["rigs_online"], found["rigs_backlog_messages"] = counts
            self._fleet, self._due = found, time.monotonic() + _FLEET_S
        finally:
            self._lock.release()

    def collect(self) -> Iterator[Metric]:
        self._read_fleet()
        health = self._health()
        numbers, codes = self._fleet | health.numbers, {each.code for each in health.problems}
        problems = GaugeMetricFamily("cogrig_problem", "1 while the host has that problem.", labels=["code"])
        for code in PROBLEMS:
            problems.add_metric([code], code in codes)
        yield problems
        for name, meaning in COUNTERS.items():
            yield CounterMetricFamily(f"cogrig_{name}", meaning, numbers.get(name, 0))
        for name, meaning in GAUGES.items():
            if name in numbers:
                yield GaugeMetricFamily(f"cogrig_{name}", meaning, numbers[name])


def routes(folder: Path, health: Callable[[], Health]) -> list[Route]:
    registry = CollectorRegistry()
    registry.register(_Metrics(folder, health))
    ProcessCollector(registry=registry)

    def metrics(request: Request) -> Response:
        encode, media_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), media_type=media_type)

    # These two do not wait for a thread, since all of those may be waiting for the database.
    async def healthz(request: Request) -> Response:
        problems = health().problems
        is_failing = any(each.is_failure for each in problems)
        status = "failing" if is_failing else "warning" if problems else "ok"
        codes = [each.code for each in problems]
        return JSONResponse({"status": status, "problems": codes}, 503 if is_failing else 200)

    async def in_words(request: Request) -> Response:
        return Response(
            json.dumps([each._asdict() for each in health().problems]), media_type="application/json"
        )

    return [Route("/healthz", healthz), Route("/metrics", metrics), Route("/api/problems", in_words)]
