"""A host with a broker of its own on loopback, and clients that log in with its accounts."""

from contextlib import ExitStack, closing, nullcontext

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from cogrig_host.broker.access import Access, address, with_login
from cogrig_host.fleet import enroll
from cogrig_host.fleet.server import serving
from cogrig_host.store.folder import HostFolder
from tests.faults import broker_faults as faults
from tests.mqtt import Subscriber, eventually

CLIENT_FAULTS = {
    "stalled handshake": lambda host: faults.stalled_handshake(host.login("rig-2")),
    "reset after CONNECT": lambda host: nullcontext(faults.reset_after_connect(host.login("rig-2"))),
    "slash in a client id": lambda host: nullcontext(faults.bad_client_id(host.login("dash"))),
    "odd topic": lambda host: nullcontext(faults.odd_topic(host.login("rig-2"))),
}


class Host:
    def __init__(self, stack, folder, kind):
        self._stack, self._kind = stack, kind
        self.home = stack.enter_context(closing(HostFolder(folder)))
        self._serving = stack.enter_context(ExitStack())
        for name in ("rig-1", "rig-2"):
            enroll.enroll_node(self.home, name)
        enroll.enroll_integrator(self.home, "dash")
        enroll.enroll_integrator(self.home, "radio", key=Ed25519PrivateKey.generate())

    def serve(self):
        access = Access(port=0, secure=True, embedded=self._kind == "embedded")
        self.server = self._serving.enter_context(serving(self.home, access))
        eventually(lambda: self.server.is_collecting)
        assert self.server.broker_state.kind == self._kind
        return self

    def stop(self):
        self._serving.close()

    @property
    def pid(self):
        return self.server.supervisor.pid

    def login(self, name):
        own = address(self.server.access, from_outside=False)
        return with_login(self.home, own, enroll.find_account(self.home, name))

    def client(self, name, topic="cogrig/v1/#", **options):
        login = self.login(name)
        client = Subscriber(
            login.port, login=(name, login.password), topic=topic, authority=login.authority, **options
        )
        return self._stack.enter_context(closing(client))

    def enroll(self, name, url=None):
        enroll.enroll_node(self.home, name, url)
        enroll.await_broker(self.home, enroll.find_account(self.home, name), admitted=True)

    def revoke(self, name):
        account = enroll.find_account(self.home, name)
        enroll.revoke(self.home, name)
        enroll.await_broker(self.home, account, admitted=False)

    def await_restart(self, count=1):
        eventually(lambda: (state := self.server.broker_state).restarts >= count and state.answering)
