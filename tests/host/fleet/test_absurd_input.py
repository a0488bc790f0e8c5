"""No message or status, however absurd, breaks the collector, a command, an export, a view or a page."""

import csv
import json
import random
import time

import pytest

from cogrig.sync.protocol import Holding, Segment
from cogrig_host.cli import data
from cogrig_host.fleet import intake, overview
from cogrig_host.fleet.forget import forget
from cogrig_host.store.views import VIEWS
from tests.fleet import sql
from tests.host.console import stage
from tests.host.serving import ScriptedRig, Served
from tests.mqtt import eventually

VALUES = (
    *("9" * 5000, "-" + "9" * 400, "9" * 25, "1e999999", "1e308", "-1e308", "5e-324", "1e11", "-1e10", "NaN"),
    *(
        "[" * 900 + "]" * 900,
        '{"a":' * 9000 + "1" + "}" * 9000,
        "[]",
        '{"toString":1}',
        "[1,[2]]",
        "true",
        "null",
    ),
    *(r'"a\u0000b"', r'"\ud800"', r'"\udc00\ud800x"', f'"{"x" * 140_000}"', '"=1+1"', '""', '"%s"'),
    *(
        '"0001-01-01T00:00:00.000Z"',
        '"9999-12-31T23:59:59.999Z"',
        '{"Fp1":[1],"F3":{"toString":1},"\\u0000":"x"}',
    ),
    *('[{"name":{"toString":1},"state":[],"detail":{"toString":1},"battery":1e999}]', '{"parts":7}'),
    '{"quota":1,"used":1,"raw":%s,"pruned_raw":0,"recording":true,"unrecorded_samples":0}' % ("9" * 400),
)
KINDS = ("workload", "alert", "quality", "baseline", "heart", "context", "receipt")
MESSAGE_KEYS = "t time uptime input state score reason kind active sensor channels bpm progress id count"
STATUS_KEYS = (
    "wearer run reason sensors cues storage backlog battery timing alerts streams lost_messages count"
)
YEAR_1 = (
    '{"type": "alert", "t": 5.0, "kind": "overload", "active": true, "reason": "load_high", "node": "rig-2", '
    f'"seq": 0, "late": false, "run": "{"a" * 32}", "input": "sensors", "time": "0001-01-01T00:00:00.000Z", '
    '"uptime": 5.0}'
)


def spoiled(chance, fields, keys):
    texts = {key: json.dumps(value) for key, value in fields.items()}
    texts |= {key: chance.choice(VALUES) for key in chance.sample(keys.split(), chance.choice((1, 1, 2, 4)))}
    return "{" + ",".join(f'"{key}":{text}' for key, text in texts.items()) + "}"


def absurd(seed, rigs):
    """For each rig, its status and its messages."""
    chance = random.Random(seed)
    for number in range(rigs):
        head = {"node": f"bad-{seed}-{number}", "run": "r1", "input": "sensors", "uptime": 1.0}
        head["time"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        status = {"type": "status", "online": True, "reason": None} | head
        messages = [
            (kind, spoiled(chance, {"type": kind, "t": 1.0, "seq": seq, "active": True} | head, MESSAGE_KEYS))
            for seq, kind in enumerate(KINDS)
        ]
        yield head["node"], spoiled(chance, status, STATUS_KEYS), messages


def store_as_released(host, seed, rigs):
    """The release checked a few fields and kept the text. This keeps more than it would have."""
    chance = random.Random(seed)
    for node, status, messages in absurd(seed, rigs):
        run = host.store.runs.ensure(node, "r1")
        started, length = (
            chance.choice((-62135596805.0, 2.534e11, -1e11, 1e11, time.time())) for _ in range(2)
        )
        host.store.runs.update(run, started=started, length=abs(length), count=9, wearer="x\0" * 9000)
        host.store.nodes.set_status(node, status.replace("NaN", "0"), time.time())
        for seq, (kind, text) in enumerate(messages):
            values = {
                "t": chance.choice((1.0, 1.0, 1e308, -1e308, 5e-324, None)),
                "up": chance.choice((1.0, 1e11, -1e10, None)),
            }
            sql(
                host,
                "INSERT INTO message_rows (run, seq, type, t, uptime, payload) "
                "VALUES (:run, :seq, :kind, :t, :up, :text)",
                **values | {"run": run.id, "seq": seq, "kind": kind, "text": text.replace("NaN", "0")},
            )


def strict(text):
    def refuse(name):
        raise AssertionError(name)

    return json.loads(text, parse_constant=refuse)


def assert_all_works(host, served, capsys, out):
    for command in (data.nodes, data.runs):
        command(data_dir=host.folder)
        assert "good" in capsys.readouterr().out.encode().decode()
        command(data_dir=host.folder, as_json=True)
        assert strict(capsys.readouterr().out)
    data.export(out, data_dir=host.folder)
    tables = {
        path.name.split("_")[0]: list(csv.DictReader(path.read_text().splitlines(True)))
        for path in out.iterdir()
    }
    assert [row["score"] for row in tables["good"]] == ["0.25"] * 3
    # As text, since the driver would hand the absurd JSON to Python's parser.
    for view in VIEWS:
        whole = "CAST(v AS text)" if host.database.dialect == "postgresql" else "*"
        assert sql(host, f"SELECT {whole} FROM {view} AS v")
    names = [each["node"] for each in strict(served.get("api/rigs")[1])]
    pages = [
        f"api/rigs/{name}{page}" for name in names for page in ("", "/history", "/protocols", "/messages/1/a")
    ]
    for path in ("metrics", "healthz", *pages):
        status, body = served.get(path)
        assert status == 200, (path, body)
        assert path == "metrics" or strict(body) is not None
    assert forget(host, "ann", None).messages == 3


@pytest.mark.slow
def test_seeded_absurd_input_breaks_nothing(host, stack, mosquitto, answers, capsys, tmp_path, caplog):
    served = Served(stack, host, mosquitto)
    store_as_released(host, 1, 25)
    for node, status, messages in absurd(2, 25):
        for kind, text in (("status", status), *messages):
            answers.publish(f"cogrig/v1/{node}/{kind}", text)
    for node in host.store.nodes.names():
        will = {"type": "status", "online": False, "reason": "lost", "node": node, "run": "r1", "input": "x"}
        if node.endswith("0"):
            answers.publish(f"cogrig/v1/{node}/status", json.dumps(will))
    ScriptedRig(answers, "good").deliver(3)
    assert "cannot be stored" not in caplog.text
    assert sql(host, "SELECT count(*) FROM messages")[0][0] > 25 * len(KINDS) + 50
    assert_all_works(host, served, capsys, tmp_path / "out")


def test_a_time_in_the_year_1_and_a_number_of_5000_digits(host, stack, mosquitto, answers, capsys, tmp_path):
    served, count = Served(stack, host, mosquitto), f', "count": {"9" * 5000}}}'
    status = '{"type":"status","online":true,"reason":null,"node":"rig-2","run":"a","input":"sensors"'
    answers.publish("cogrig/v1/rig-2/alert", YEAR_1)
    answers.publish(
        "cogrig/v1/rig-2/alert", YEAR_1.replace("0001", "2026").replace('"aaa', '"b')[:-1] + count
    )
    answers.publish("cogrig/v1/rig-2/status", status + count)
    ScriptedRig(answers, "good").deliver(3)
    assert [each.state for each in overview.nodes(host, "rig-2")] == ["online"]
    assert [run.messages for run in overview.runs(host, "rig-2")] == [1, 1]
    assert sum("9" * 5000 in text for (text,) in sql(host, "SELECT payload FROM messages")) == 1
    assert_all_works(host, served, capsys, tmp_path / "out")


def test_absurd_offers_keep_no_other_rig_waiting(
    host, stack, mosquitto, answers, capsys, tmp_path, monkeypatch
):
    def note(store, node, *more):
        return 1 / 0 if node == "faulty" else note_holding(store, node, *more)

    note_holding, served = intake.note_holding, Served(stack, host, mosquitto)
    monkeypatch.setattr(intake, "note_holding", note)
    most = Holding(
        "r", 2**53, "\0" * 9000, "\0" * 9000, -1e10, 1e11, 2**53, 2**53, [(2**53, 0), (0, 2**53)], [(5, 1)]
    )
    ScriptedRig(answers, "huge").offer(
        1, holdings=[most, most], run="r", uptime=1e11, store="\0", identity="\0"
    )
    ScriptedRig(answers, "faulty").offer(1, send=False)
    # Its folder's name is longer than a file system allows.
    ScriptedRig(answers, "\U00020000" * 64, None).offer(1, segment=Segment("r", 0, 9, "0" * 64))
    (good := ScriptedRig(answers, "good")).offer(3)
    eventually(lambda: good.confirmed() == 3)
    answers.publish("cogrig/v1/rig-2/alert", YEAR_1)
    eventually(lambda: overview.runs(host, "rig-2"))
    assert_all_works(host, served, capsys, tmp_path / "out")


@pytest.mark.slow
@pytest.mark.parametrize("database_url", [None])
def test_the_pages_draw_absurd_rigs(host, stack, mosquitto, program):
    served, faults = Served(stack, host, mosquitto), []
    store_as_released(host, 3, 30)
    page = stack.enter_context(stage.chromium(program("chromium"))).new_page()
    page.on("pageerror", faults.append)
    page.goto(served.url)
    page.wait_for_function("() => document.querySelectorAll('.rig').length === 30")
    for name in host.store.nodes.names()[:8]:
        sql(host, "UPDATE runs SET started = :now", now=time.time())
        with page.expect_response(f"**/{name}/history*"):
            page.goto(f"{served.url}#/rigs/{name}")
        page.locator(".gauge").wait_for()
        page.locator("ul.scrolling li").first.wait_for()
        assert [text for text in page.locator("p[role=alert].notice").all_inner_texts() if text] == []
    assert not faults
