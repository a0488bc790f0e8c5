"""What ordinary clients and machines do to a broker. Each takes a `Broker` of the test's own, or its pid.

The packets are written out from MQTT 3.1.1, so that no client library corrects them.
"""

import os
import signal
import socket
import struct
import time
from contextlib import contextmanager, suppress


def _text(text):
    return struct.pack(">H", len(text.encode())) + text.encode()


def _packet(first, body):
    assert len(body) < 2**14
    length = [len(body)] if len(body) < 128 else [len(body) % 128 + 128, len(body) // 128]
    return bytes([first, *length]) + body


def connect_packet(client_id, user, password):
    flags, login = (0xC2, _text(user) + _text(password)) if user else (0x02, b"")
    return _packet(0x10, _text("MQTT") + struct.pack(">BBH", 4, flags, 600) + _text(client_id) + login)


def _open(broker):
    link = broker.open_socket(5)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


@contextmanager
def stalled_handshake(broker):
    """A rig walks out of Wi-Fi after the first bytes of its TLS hello, or of its CONNECT."""
    with socket.create_connection((broker.host, broker.port), 5) as link:
        link.sendall(bytes.fromhex("160301020001" if broker.tls else "1020"))
        yield


def reset_after_connect(broker, times=5):
    """A rig's link is reset before it has read CONNACK, again and again under one client id."""
    for _ in range(times):
        with suppress(OSError), _open(broker) as link:
            time.sleep(0.05)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            link.sendall(connect_packet("reset-client", broker.user, broker.password))


def bad_client_id(broker, client_id="lab/dashboard", times=3):
    """A client with a topic's characters in its id, which retries."""
    for _ in range(times):
        with suppress(OSError), _open(broker) as link:
            link.sendall(connect_packet(client_id, broker.user, broker.password))
            link.recv(4)


def odd_topic(broker, topic="état/porte"):
    """A publication at QoS 1, on a topic that starts with a letter of two bytes."""
    with suppress(OSError), _open(broker) as link:
        link.sendall(connect_packet("odd-topic-client", broker.user, broker.password))
        link.recv(4)
        link.sendall(_packet(0x32, _text(topic) + b"\x00\x01open"))
        link.recv(4)


@contextmanager
def frozen_broker(pid):
    """It keeps its port and answers nothing. A supervisor may end it meanwhile."""
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def kill_broker(pid):
    os.kill(pid, signal.SIGKILL)
