"""The collector's own reading and writing of MQTT packets."""

import random
import socket

import pytest

from cogrig.sync.broker import parse_broker
from cogrig.sync.link import connect
from cogrig_host.fleet import bulk_mqtt
from cogrig_host.fleet.bulk_mqtt import BulkConnection
from tests.mqtt import eventually


@pytest.fixture
def pair():
    near, far = socket.socketpair()
    with near, far:
        near.setblocking(False)
        yield BulkConnection(near), far


def test_packets_of_every_length_pass_through_mosquitto_both_ways(mosquitto):
    payloads = [random.Random(n).randbytes(n) for n in (0, *range(115, 130), *range(16370, 16385), 2**21 + 9)]
    other, got = mosquitto.subscribe(topic="out"), []
    other.publish("é/kept", b"old", retain=True)
    with connect(parse_broker(mosquitto.url), "bulk") as made:
        connection = BulkConnection(made.client.socket())
        connection.subscribe(["é/+"])
        eventually(lambda: got.extend(connection.exchange(0.1)) or not connection.unacknowledged)
        for payload in payloads:
            other.publish("é/in", payload)
            connection.publish("out", payload)
        eventually(
            lambda: got.extend(connection.exchange(0.1)) or len(got) > len(other.received) == len(payloads)
        )
    assert got == [("é/kept", b"old", True), *(("é/in", payload, False) for payload in payloads)]
    assert [message.payload for message in other.received] == payloads


def test_it_makes_no_difference_where_the_bytes_are_cut(pair):
    (connection, far), chance, got = pair, random.Random(1), []
    stream = (b"\x30\xcb\x01\x00\x01a" + b"x" * 200 + b"\xd0\x00" + b"\x31\x03\x00\x01b") * 40
    while stream:
        stream = stream[far.send(stream[: chance.choice((1, 1, 1, 2, 3, 90))]) :]
        got += connection.exchange(0)
    assert got == [("a", b"x" * 200, False), ("b", b"", True)] * 40


def test_a_refusal_silence_and_a_hang_up_end_the_connection(pair, monkeypatch):
    connection, far = pair
    monkeypatch.setattr(bulk_mqtt, "_PING_S", -1)
    monkeypatch.setattr(bulk_mqtt, "_SILENT_S", 0.005)
    with pytest.raises(TimeoutError):
        connection.exchange(0.02)
    assert far.recv(9) == b"\xc0\x00"
    far.send(b"\x90\x04\x00\x01\x00\x80")
    with pytest.raises(PermissionError):
        connection.exchange(0)
    far.shutdown(socket.SHUT_WR)
    with pytest.raises(ConnectionError):
        connection.exchange(0)
