"""Runs the collector, with the embedded broker unless another is named."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext

from msgspec.structs import replace

from cogrig.core.errors import CogrigError
from cogrig.node.systemd import Service
from cogrig.sync.link import Link
from cogrig_host.broker.access import Access, address, certificate, last_access, own_broker, remember_access
from cogrig_host.broker.embedded import EmbeddedBroker, Guard
from cogrig_host.fleet import commands
from cogrig_host.fleet.collector import Collector
from cogrig_host.store.folder import HOST_USER, Account, HostFolder

log = logging.getLogger(__name__)

_TEND_S = 0.25
_STUCK_S = 30.0


class Server:
    def __init__(self, home: HostFolder, access: Access, stack: ExitStack) -> None:
        self._home, self.access = home, access
        self._embedded: EmbeddedBroker | None = None
        self._accounts: list[Account] = []
        home.account(HOST_USER, "host")
        if access.url is None:
            self._start_broker()
            stack.callback(lambda: self._embedded.close() if self._embedded else None)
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

    def _start_broker(self) -> None:
        access, guard = self.access, None
        self._accounts = self._home.accounts()
        if access.secure:
            passwords = {account.name: account.password for account in self._accounts}
            guard = Guard(*certificate(self._home, access.listen), passwords)
        self._embedded = EmbeddedBroker(access.listen, access.port, self._home.folder / "broker", guard)
        self.access = replace(access, port=self._embedded.port)

    @property
    def is_collecting(self) -> bool:
        return self._link.connected and self._collector.subscribed

    @property
    def is_stuck(self) -> bool:
        """A broker that is out of reach is no fault of this process."""
        return self.is_collecting and time.monotonic() - self._collector.turned > _STUCK_S

    def maintain(self) -> None:
        """The embedded broker reads its passwords only as it starts, so a change of accounts restarts it."""
        if self._embedded and (
            not self._embedded.is_running or (self.access.secure and self._home.accounts() != self._accounts)
        ):
            why = "The accounts have changed, so the broker" if self._embedded.is_running else "The broker"
            log.info("%s is started again.", why)
            self._embedded.close()
            try:
                self._start_broker()
            except CogrigError as error:
                log.warning("%s", error)


@contextmanager
def serving(home: HostFolder, access: Access) -> Iterator[Server]:
    with ExitStack() as stack:
        if not stack.enter_context(home.sole_server(2.0)):
            raise CogrigError(
                f"Another cogrig-host serves {home.folder}. Stop it, or choose another --data-dir."
            )
        home.store.raw.adopt_files()
        server = Server(home, access, stack)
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
        told = False
        while not stop.wait(_TEND_S if told else 0.02):
            if server.is_collecting and not told:
                tell(f"Collecting from {address(server.access, from_outside=True)} into {home.folder}.")
                if line:
                    tell(line)
                told = True
            server.maintain()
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
