"""Runs the collector, with a broker of its own unless another is named."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress

from cogrig.core.errors import CogrigError
from cogrig.node.systemd import Service
from cogrig.sync.link import Link
from cogrig_host.broker.access import Access, address, last_access, own_broker, remember_access
from cogrig_host.broker.limits import embedded_limits, remember_kind
from cogrig_host.broker.supervisor import BrokerState, Supervisor
from cogrig_host.fleet import commands
from cogrig_host.fleet.collector import Collector
from cogrig_host.fleet.health import Health, Problem
from cogrig_host.fleet.maintenance import Maintenance
from cogrig_host.fleet.retention import KEEP_ALL, Limits
from cogrig_host.store.folder import HOST_USER, HostFolder

log = logging.getLogger(__name__)

_TURN_S = 0.25
_STUCK_S = 30.0


class Server:
    def __init__(
        self, home: HostFolder, access: Access, stack: ExitStack, limits: Limits, is_first: bool
    ) -> None:
        """Only the first of a folder's collectors runs the host's own broker."""
        home.account(HOST_USER, "host")
        self._home, self.is_first = home, is_first
        self._as_first = stack.enter_context(ExitStack())
        self.supervisor: Supervisor | None = None
        self.access = access if is_first or access.url else last_access(home)
        # The collector's thread has a connection to the database of its own.
        self._collector = collector = Collector(stack.enter_context(closing(HostFolder(home.folder))))
        if is_first:
            self._become_first(self._as_first)
        self._maintenance = Maintenance(stack.enter_context(closing(HostFolder(home.folder))), limits)
        stack.callback(self._maintenance.close)
        self._link: Link = Link(
            own_broker(home, self.access),
            f"cogrig-host-{secrets.token_hex(8)}",
            lambda connection: collector.serve(connection, self._link.ended),
            meanwhile="The nodes keep their data meanwhile.",
        )
        self._link.start()
        stack.callback(self._link.end, 15.0)

    def _become_first(self, stack: ExitStack) -> None:
        if self.access.url is None:
            own_home = stack.enter_context(closing(HostFolder(self._home.folder)))
            self.supervisor = stack.enter_context(closing(Supervisor(own_home, self.access)))
            self.access = self.supervisor.access

    def take_over(self) -> None:
        """If the first collector has ended. Its broker may hold the port a little longer, so call again."""
        if not self.is_first:
            with suppress(CogrigError), ExitStack() as stack:
                if stack.enter_context(self._home.sole_server(0.0)):
                    self._become_first(stack)
                    self._as_first.push(stack.pop_all())
                    self.is_first = True
                    log.info("The first collector has ended, and this one takes its place.")

    def health(self) -> Health:
        """Any thread may ask."""
        problems, broker = list(self._collector.storage.problems), self.broker_state
        if not (broker.answering and self.is_collecting):
            cause = broker.problem or self._link.problem or "it is being connected to"
            text = f"The broker does not answer ({cause}). The nodes keep their data meanwhile."
            problems.append(Problem("broker_failing", text))
        if self.is_stuck:
            problems.append(
                Problem("collector_stuck", "The collector is stuck. Restart `cogrig-host serve`.")
            )
        done = self._maintenance.retention
        pruned = {"pruned_messages": done.messages, "pruned_raw_bytes": done.raw_bytes}
        return Health(problems, self._collector.numbers | pruned | {"broker_restarts": broker.restarts})

    @property
    def broker_state(self) -> BrokerState:
        """Another's broker is not probed, and counts as answering while the collector is connected to it."""
        if self.supervisor:
            return self.supervisor.state
        return BrokerState("external", self._link.connected, problem=self._link.problem)

    @property
    def is_collecting(self) -> bool:
        ready = self.supervisor is None or self.supervisor.keeps_statuses
        return ready and self._link.connected and self._collector.subscribed

    @property
    def is_stuck(self) -> bool:
        """A broker that is out of reach is no fault of this process."""
        return self.is_collecting and time.monotonic() - self._collector.turned > _STUCK_S


@contextmanager
def serving(home: HostFolder, access: Access, limits: Limits = KEEP_ALL) -> Iterator[Server]:
    with ExitStack() as stack:
        is_first = stack.enter_context(home.sole_server(2.0))
        if not is_first and home.database.dialect == "sqlite":
            raise CogrigError(
                f"Another cogrig-host serves {home.folder}. Stop it, or choose another --data-dir. "
                "Only on PostgreSQL can several share a fleet."
            )
        home.store.raw.adopt_files()
        server = Server(home, access, stack, limits, is_first)
        if is_first:
            remember_kind(home, server.broker_state.kind)
            remember_access(home, server.access)
        yield server


def serve(
    home: HostFolder,
    access: Access,
    stop: threading.Event,
    tell: Callable[[str], None],
    beside: Callable[[Access, Callable[[], Health]], AbstractContextManager[str | None]],
    limits: Limits = KEEP_ALL,
) -> None:
    """`beside` runs for as long, and gives a line to tell."""
    service = Service()
    with serving(home, access, limits) as server, beside(server.access, server.health) as line:
        service.ready()
        if warning := embedded_limits(home):
            log.warning("%s", warning)
        told = False
        while not stop.wait(_TURN_S if told else 0.02):
            if server.is_collecting and not told:
                tell(f"Collecting from {address(server.access, from_outside=True)} into {home.folder}.")
                if line:
                    tell(line)
                told = True
            server.take_over()
            if not server.is_stuck:
                service.alive()
        service.stopping()


@contextmanager
def served(home: HostFolder) -> Iterator[None]:
    """If nothing serves, this process does meanwhile, as `serve` last did."""
    with ExitStack() as stack:
        if home.setting("access") and not home.is_served():
            try:
                stack.enter_context(serving(home, last_access(home)))
            except CogrigError as error:
                log.warning("%s", error)
        yield


def await_results(home: HostFolder, given: Sequence[int], seconds: float) -> list[commands.Result]:
    """Wait for the nodes' answers."""
    deadline = time.monotonic() + seconds
    with served(home) if seconds and given else nullcontext():
        while True:
            results = [commands.result(home, each) for each in given]
            if time.monotonic() >= deadline or all(each.state != "queued" for each in results):
                return results
            time.sleep(0.05)
