"""`python -m tests.benchmarks.broker [RIGS]`

How long after each fault a rig that then starts takes to deliver, and Mosquitto with a large fleet.
"""

import logging
import resource
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

from cogrig.sync.link import Link
from cogrig_host.fleet.enroll import enroll_node
from tests.faults import broker_faults as faults
from tests.host.broker.hosts import CLIENT_FAULTS, Host
from tests.mqtt import eventually

FAULTS = CLIENT_FAULTS | {
    "frozen": lambda host: faults.frozen_broker(host.pid),
    "killed": lambda host: nullcontext(faults.kill_broker(host.pid)),
}


def new_host(stack, kind):
    return Host(stack, Path(stack.enter_context(tempfile.TemporaryDirectory())) / "host", kind)


def deliver(connection):
    connection.client.publish("cogrig/v1/rig-1/alert", b"{}", qos=1)
    connection.wait_for(connection.acknowledged)


def recovery(kind, fault):
    """The rig's link retries as a node's does."""
    with ExitStack() as stack:
        host = new_host(stack, kind).serve()
        stack.enter_context(fault(host))
        began, link = time.monotonic(), Link(host.login("rig-1"), "rig-1", deliver)
        link.start()
        assert link.ended.wait(120)
        eventually(lambda: host.server.is_collecting)
        return f"{time.monotonic() - began:.1f} s, {host.server.broker_state.restarts} restarts"


def log_in(broker, account, number):
    link = broker.open_socket(30)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    link.sendall(faults.connect_packet(f"{account.name}-{number}", account.name, account.password))
    assert link.recv(4) == bytes.fromhex("20020000")
    return link


def answers_ping(link):
    link.sendall(bytes.fromhex("c000"))
    return link.recv(2) == bytes.fromhex("d000")


def fleet(rigs):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with ExitStack() as stack:
        host = new_host(stack, "mosquitto")
        for number in range(rigs):
            enroll_node(host.home, f"r{number}")
        login = host.serve().login("dash")
        held = [each for each in host.home.accounts() if each.name[1:].isdecimal()]
        links = [stack.enter_context(log_in(login, each, n)) for each in held for n in range(2)]
        for name, change in (("Enrolling", host.enroll), ("Revoking", host.revoke)):
            began = time.monotonic()
            change("one-more")
            print(f"{name} beside {len(links)} connections: {time.monotonic() - began:.1f} s")
        print(f"{sum(map(answers_ping, links))} of them still answer. {host.server.broker_state}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Fault | Mosquitto | Embedded broker |")
    for name, fault in FAULTS.items():
        print(f"| {name} | {recovery('mosquitto', fault)} | {recovery('embedded', fault)} |", flush=True)
    fleet(int(sys.argv[1]) if sys.argv[1:] else 2000)
