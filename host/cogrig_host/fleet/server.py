"""Runs the collector, with a broker of its own unless another is named."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext

from cogrig.core.errors import CogrigError
from cogrig.node.systemd import Service
from cogrig.sync.link import Link
from cogrig_host.broker.access import Access, address, last_access, own_broker, remember_access
from cogrig_host.broker.limits import embedded_limits, remember_kind
from cogrig_host.broker.supervisor import BrokerState, Supervisor
from cogrig_host.fleet import commands
from cogrig_host.fleet.collector import Collector
from cogrig_host.store.folder import HOST_USER, HostFolder

log = logging.getLogger(__name__)

_TURN_S = 0.25
_STUCK_S = 30.0


class Server:
    def __init__(self, home: HostFolder, access: Access, stack: ExitStack) -> None:
        home.account(HOST_USER, "host")
        self.supervisor: Supervisor | None = None
        if access.url is None:
            own_home = stack.enter_context(closing(HostFolder(home.folder)))
            self.supervisor = stack.enter_context(closing(Supervisor(own_home, access)))
        self.access = self.supervisor.access if self.supervisor else access
        # The collector's thread has a connection to the database of its own.
        self._collector = collector = Collector(stack.enter_context(closing(HostFolder(home.folder))))
        self._link: Link = Link(
            own_broker(home, self.access),
            f"cogrig-host-{secrets.token_hex(8)}",
            lambda connection: collector.serve(connection, self._link.ended),
            meanwhile="The nodes keep their data meanwhile.",
        )
        self._link.start()
        stack.callback(self._link.end, 15.0)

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
def serving(home: HostFolder, access: Access) -> Iterator[Server]:
    with ExitStack() as stack:
        if not stack.enter_context(home.sole_server(2.0)):
            raise CogrigError(
                f"Another cogrig-host serves {home.folder}. Stop it, or choose another --data-dir."
            )
        home.store.raw.adopt_files()
        server = Server(home, access, stack)
        remember_kind(home, server.broker_state.kind)
        remember_access(home, server.access)
        yield server


def serve(
    home: HostFolder,
    access: Access,
    stop: threading.Event,
    tell: Callable[[str], None],
    beside: Callable[[Access], AbstractContextManager[str | None]],
) -> None:
    """`beside` runs for as long, and gives a line to tell."""
    service = Service()
    with serving(home, access) as server, beside(server.access) as line:
        service.ready()
        if limits := embedded_limits(home):
            log.warning("%s", limits)
        told = False
        while not stop.wait(_TURN_S if told else 0.02):
            if server.is_collecting and not told:
                tell(f"Collecting from {address(server.access, from_outside=True)} into {home.folder}.")
                if line:
                    tell(line)
                told = True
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
