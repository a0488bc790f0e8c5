"""Runs the host's own broker, gives it the accounts as they change, and restarts it when it fails.

A broker is restarted if it has ended, or has failed two probes and then stayed idle. On Linux, one that is
working, or waiting for a processor or a disk, gets longer. `enroll` and `revoke` return once the running
broker has taken up the change. A broker that the operator runs is neither probed nor restarted.
"""

from __future__ import annotations

import dataclasses
import logging
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from typing import Literal

from msgspec.structs import replace

from cogrig.core.errors import CogrigError
from cogrig.core.files import replacing
from cogrig.sync.broker import Broker
from cogrig.sync.link import Link
from cogrig_host.broker import embedded, mosquitto
from cogrig_host.broker.access import Access, Credentials, certificate, own_broker
from cogrig_host.broker.probe import Probe
from cogrig_host.broker.process import BrokerProcess
from cogrig_host.broker.statuses import StatusKeeper
from cogrig_host.store.folder import Account, HostFolder

log = logging.getLogger(__name__)

Kind = Literal["mosquitto", "embedded", "external"]

_TURN_S = 0.2
_PROBE_EVERY_S = 2.0
_START_S = 60.0
_RETRY_S = 2.0
_ACCOUNTS_PER_S = 2000
"""A large fleet's accounts are read less often than at each turn."""


@dataclasses.dataclass(frozen=True)
class BrokerState:
    kind: Kind
    answering: bool
    restarts: int = 0
    """After a failure, since `serve` began."""
    problem: str | None = None
    """Why it is not answering."""


class Silence:
    """Decides when a broker that fails its probes is stuck, and not just short of processor time."""

    LIMIT_S = 6.0
    _BUSY_WEIGHT = 0.05
    """A broker that works without ever answering gets two minutes."""

    def __init__(self) -> None:
        self._seconds = 0.0

    def is_stuck(self, failed_probes: int, elapsed: float, busy: bool) -> bool:
        """`elapsed` is the time since the last call. If that is long, this process was not running either."""
        counted = min(elapsed, 2 * _TURN_S) * (self._BUSY_WEIGHT if busy else 1.0)
        self._seconds = self._seconds + counted if failed_probes else 0.0
        return failed_probes >= 2 and self._seconds >= self.LIMIT_S


def _free_port(access: Access) -> int:
    family = socket.AF_INET6 if ":" in access.listen else socket.AF_INET
    try:
        with socket.create_server((access.listen, access.port), family=family) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        cause = str(error.strerror or error).partition(" (")[0]
        raise CogrigError(
            f"The broker cannot listen on port {access.port} of {access.listen} ({cause}). "
            "Choose another port."
        ) from None


def _await_free_port(access: Access, seconds: float) -> int:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(CogrigError):
            return _free_port(access)
        time.sleep(0.05)
    return _free_port(access)


def _is_listening(broker: Broker) -> bool:
    with suppress(OSError), socket.create_connection((broker.host, broker.port), 5):
        return True
    return False


class _Watch:
    """The probes and the status keeper's link, for one process of the broker."""

    def __init__(self, broker: Broker, probe: Probe, keeper: StatusKeeper) -> None:
        self.failed_probes = 0
        self.problem: str | None = None
        self.silence = Silence()
        self._link: Link = Link(
            broker,
            f"cogrig-statuses-{secrets.token_hex(8)}",
            lambda connection: keeper.serve(connection, self._link.ended),
        )
        self._link.start()
        threading.Thread(target=self._keep_probing, args=(probe,), name="broker-probe", daemon=True).start()

    def _keep_probing(self, probe: Probe) -> None:
        while not self._link.ended.wait(_PROBE_EVERY_S / (4 if self.problem else 1)):
            self.problem = probe.problem()
            self.failed_probes = self.failed_probes + 1 if self.problem else 0

    def close(self) -> None:
        self._link.end()


class Supervisor:
    def __init__(self, home: HostFolder, access: Access) -> None:
        """Returns once the broker runs. `home` is for its own thread alone. Port 0 takes a free one."""
        self._home, self._program = home, mosquitto.find_program() if access.wants_mosquitto else None
        self._folder = home.folder / ("broker-mosquitto" if self._program else "broker")
        # The broker of a `serve` that was just killed takes up to 2 s to end.
        self.access = replace(access, port=_await_free_port(access, 5.0 if self._folder.exists() else 0.0))
        self._login = own_broker(home, self.access)
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise CogrigError(f"{self._folder} cannot be made ({error.strerror}). Move it away.") from None
        self._user = mosquitto.hand_over(self._folder) if self._program else None
        self._enrolled: list[Account] = []
        self._next_reading = 0.0
        self._credentials: Credentials | None = None
        self._files: dict[str, bytes] = {}
        self._keeper = StatusKeeper(self._login_of if self._program and access.secure else None)
        self._restarts, self._down, self._warned = 0, False, ""
        self._closed = threading.Event()
        self._update_files()
        self._start()
        self._thread = threading.Thread(target=self._supervise, name="broker-supervisor", daemon=True)
        self._thread.start()

    @property
    def kind(self) -> Kind:
        return "mosquitto" if self._program else "embedded"

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def keeps_statuses(self) -> bool:
        return self._keeper.subscribed

    @property
    def state(self) -> BrokerState:
        """Any thread may ask."""
        problem = "it is being started again" if self._down else self._watch.problem
        return BrokerState(self.kind, problem is None, self._restarts, problem)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._stop(10.0)

    def _login_of(self, node: str) -> Broker | None:
        for each in self._credentials.accounts if self._credentials else ():
            if (each.name, each.role) == (node, "node"):
                return dataclasses.replace(self._login, user=node, password=each.password)
        return None

    def _new_credentials(self, enrolled: list[Account]) -> Credentials:
        old, names = self._credentials, {each.name for each in enrolled}
        if old is None:
            return Credentials(enrolled, certificate(self._home, self.access.listen))
        # A revoked rig gets a password that only this process knows, with which its last will is sent.
        revoked = [
            each._replace(password=secrets.token_hex(16)) if each in self._enrolled else each
            for each in old.accounts
            if each.role == "node" and each.name not in names
        ]
        for each in revoked:
            if each not in old.accounts:
                self._keeper.note_revoked(each.name)
        covered = {each.address for each in enrolled} <= {each.address for each in self._enrolled}
        issued = old.issued if covered else certificate(self._home, self.access.listen)
        return Credentials(enrolled + revoked, issued)

    def _update_files(self) -> bool:
        """Whether the accounts have changed, and so the files."""
        if time.monotonic() < self._next_reading:
            return False
        enrolled = self._home.accounts() if self.access.secure else []
        self._next_reading = time.monotonic() + len(enrolled) / _ACCOUNTS_PER_S
        if self._files and enrolled == self._enrolled:
            return False
        credentials = self._new_credentials(enrolled) if self.access.secure else None
        if self._program:
            files = mosquitto.files(self.access, credentials, self._user.pw_name if self._user else "root")
        else:
            files = embedded.files(self.access, credentials)
        self._write(files)
        self._enrolled, self._credentials, self._files = enrolled, credentials, files
        return True

    def _write(self, files: dict[str, bytes]) -> None:
        """Only those that differ, so that the broker can be restarted on a full disk."""
        for name, content in files.items():
            with suppress(OSError):
                if (self._folder / name).read_bytes() == content:
                    continue
            with replacing(self._folder / name, private=True) as file:
                file.write(content)
                if self._user:
                    os.fchown(file.fileno(), self._user.pw_uid, self._user.pw_gid)

    def _launch(self, probe: Probe) -> str | None:
        """Why it did not come to answer, if so."""
        command = (self._program, "-c", mosquitto.CONFIG) if self._program else embedded.COMMAND
        try:
            self._process = process = BrokerProcess(command, self._folder)
        except OSError as error:
            return str(error)
        deadline = time.monotonic() + _START_S
        while problem := probe.problem():
            # A client may break the embedded broker before the first probe. It is then restarted as usual.
            if not self._program and process.is_running and _is_listening(self._login):
                break
            if not process.is_running or time.monotonic() > deadline or self._closed.wait(0.03):
                return process.stop(0.0) or problem
        return None

    def _start(self) -> None:
        _free_port(self.access)
        self._write(self._files)
        probe, saved = Probe(self._login), self._folder / mosquitto.SAVED_STATE
        problem = self._launch(probe)
        if problem and saved.exists() and not self._closed.is_set():
            aside = saved.replace(saved.with_name(f"damaged-{saved.name}"))
            if self._launch(probe):
                aside.replace(saved)
            else:
                log.warning("Mosquitto could not read %s, so that is kept as %s.", saved, aside.name)
                problem = None
        if problem and self._program:
            raise CogrigError(
                f"{self._program} does not start ({problem}). Install another Mosquitto, or pass --embedded."
            )
        if problem:
            raise CogrigError(
                f"The embedded broker does not start ({problem}). Install the host extra again."
            )
        self._watch, self._down = _Watch(self._login, probe, self._keeper), False

    def _stop(self, grace: float) -> None:
        self._down = True
        self._watch.close()
        self._process.stop(grace)

    def _failure(self, elapsed: float) -> str | None:
        if not self._process.is_running:
            return "has ended"
        failed = self._watch.failed_probes
        if self._watch.silence.is_stuck(failed, elapsed, failed > 0 and self._process.is_busy):
            return "has stopped answering"
        return None

    def _turn(self, elapsed: float) -> None:
        if not self._down and (failure := self._failure(elapsed)):
            log.warning("The broker %s, so it is started again. The rigs keep their data meanwhile.", failure)
            self._stop(2.0)
            self._restarts += 1
        try:
            if self._update_files() and not self._down:
                if self._program:
                    # It also checks every connected client's password again, and cuts off the revoked.
                    self._process.reload()
                else:
                    log.info("The accounts have changed, so the broker is started again.")
                    self._stop(2.0)
        finally:
            if self._down:
                self._start()

    def _supervise(self) -> None:
        last, pause = time.monotonic(), _TURN_S
        while not self._closed.wait(pause):
            elapsed, last = time.monotonic() - last, time.monotonic()
            try:
                self._turn(elapsed)
                pause, self._warned = _TURN_S, ""
            except Exception as error:  # noqa: BLE001 (the supervisor must outlive any one fault)
                known = isinstance(error, CogrigError | OSError)
                text = str(error) if known else f"The supervisor failed with {error!r}. Please report this."
                if text != self._warned and not self._closed.is_set():
                    log.warning("%s", text)
                pause, self._warned = _RETRY_S if self._down else _TURN_S, text
