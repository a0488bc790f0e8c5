"""Messages are stored by template, and come back byte for byte."""

import json
import random
from contextlib import closing

import msgspec
import pytest

from cogrig.sync.runs import Run, Stored
from cogrig_host.fleet import intake
from cogrig_host.store.folder import HostFolder
from cogrig_host.store.templates import BLOCK
from tests.fleet import sql

RUN = Run(1, "r1", "rig", "sensors", "ann", 1.77e9)


def published(seq, t=1.0, uptime=1.5, kind="workload", late=False, **fields):
    payload = msgspec.json.encode({"type": kind, "t": t} | fields)
    return RUN.wrap(Stored(seq, kind, "readings", uptime, payload), late, None if late else 0.002)


def add(host, *payloads):
    intake.add_messages(host.store, [intake.parse_message("rig", each) for each in payloads])
    return host.store.runs.find("rig", "r1")


def stored(host):
    return [row[0].encode() for row in sql(host, "SELECT payload FROM messages ORDER BY seq")]


def test_any_message_comes_back_byte_for_byte(host):
    chance = random.Random(3)
    texts = ("%s", "100%", '":5', ',"seq":7', "é😀", "\\", "\0", "\\u0000", "%1$s", "", "low")

    def number():
        value = chance.random() * 10 ** chance.randint(-7, 9)
        return chance.choice([value, round(value, 3), round(value, 4), float(int(value)), int(value), -value])

    def value(depth=0):
        kind = chance.randrange(5 if depth < 2 else 3)
        if kind < 3:
            return (number(), chance.choice(texts), None)[kind]
        items = {chance.choice(("t", "seq", *texts)): value(depth + 1) for _ in range(chance.randrange(9))}
        return items if kind == 3 else list(items.values())

    sent = []
    for seq in range(0, 1500 * 37, 37):
        fields = {f"f{i}": value() for i in range(chance.randrange(9))}
        t, uptime = (chance.choice([number(), round(chance.random() * 1e5, 3)]) for _ in range(2))
        message = published(seq, t, abs(uptime), late=chance.random() < 0.2, **fields)
        odd = [
            message.replace(b',"node"', b',"t":2.5,"node"'),
            message.replace(b'"t":', b'"t": '),
            message + b"\n",
        ]
        sent.append(chance.choice(odd + [message] * 20))
    add(host, *sent)
    assert stored(host) == sent
    ((split,),) = sql(host, "SELECT count(template) FROM message_rows")
    assert 500 < split < 1400


def test_a_minute_of_readings_shares_one_template_and_the_views_read_it(host):
    run = add(host, *(published(n, n + 0.0, n + 0.25, state="low", score=n / 100 + 0.001) for n in range(60)))
    assert sql(host, "SELECT count(*) FROM templates") == [(1,)]
    assert sql(host, "SELECT state, score FROM cogrig_readings WHERE seq = 50") == [("low", 0.501)]
    assert [each.state for each in host.store.messages.states(run.id, "workload")] == ["low"] * 60
    assert host.store.messages.newest(run.id, "workload")[0].fields["time"] == "2026-02-02T02:40:59.250Z"


def test_deleting_takes_the_templates_that_only_those_messages_used(host):
    kept = [published(BLOCK + 5, said="both"), published(2 * BLOCK, said="later")]
    run = add(
        host,
        published(0, said="secret"),
        published(BLOCK, said="secret"),
        published(BLOCK + 1, said="both"),
        *kept,
    )
    assert host.store.messages.delete_below(run.id, BLOCK + 2) == 3
    assert stored(host) == kept
    assert [text for (text,) in sql(host, "SELECT text FROM templates") if "secret" in text] == []
    host.store.scrub()
    assert [path for path in host.folder.glob("host.sqlite*") if b"secret" in path.read_bytes()] == []


def test_a_template_is_stored_again_after_a_failed_transaction_or_a_deletion_elsewhere(host):
    def fail():
        with host.store.transaction():
            add(host, published(0))
            raise KeyError

    host.store.runs.ensure("rig", "r1")
    with pytest.raises(KeyError):
        fail()
    run = add(host, published(0))
    assert stored(host) == [published(0)]
    with closing(HostFolder(host.folder)) as other:
        other.store.messages.delete_below(run.id, 1)
    add(host, published(1))
    assert [json.loads(each)["seq"] for each in stored(host)] == [1]
