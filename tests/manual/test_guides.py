"""Runs every example of the README and the guides in order, but for those in `reader.NOT_RUN`."""

import csv
import json
import re
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

import cogrig
from cogrig.core.readings import Alert, Baseline
from cogrig.node.config import load_config
from cogrig.wearer.cues import CuePolicy
from cogrig.wearer.gpio import BEEPS
from tests import rigs
from tests.conftest import lacking
from tests.fleet import Fleet
from tests.lsl_network import LslNetwork
from tests.manual.reader import Reader
from tests.mqtt import eventually, free_port
from tests.postgresql import PASSWORD, Postgresql, initdb
from tests.shared_data import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def follow(tmp_path):
    with ExitStack() as stack:
        yield lambda page: stack.enter_context(Reader(ROOT / page, tmp_path))


def test_the_readme(follow):
    reader, printed = follow("README.md"), []
    while reader.left:
        if reader.left[0].language == "python":
            reader.execute()
        elif reader.left[0].text.startswith("cogrig-host demo"):
            reader.start().wait_for("workload")
        else:
            printed.append(reader.run())
    assert "ALERT overload raised" in "".join(printed)


def test_the_wearers_guide_gives_the_rigs_own_words_and_beeps():
    troubles = [
        Baseline(0, "taking", reason="moving"),
        Alert(0, "poor_signal", True, "flat", channels={"Fp1": "flat"}),
        Alert(0, "sensor_lost", True, "silent", sensor="strap"),
        Alert(0, "performance_drop", True, None),
        Baseline(0, "due"),
        Baseline(0, "due", reason="far_from_calibration"),
        Alert(0, "battery_low", True, "low", sensor="node"),
    ]
    page = (ROOT / "docs/wearer.md").read_text()
    rows = re.findall(r"(?m)^\| ([^|…]+)…? \| (\d) (short|long) ", page)
    for trouble, (words, count, length) in zip(troubles, rows, strict=True):
        (policy := CuePolicy()).take(trouble)
        [cue] = [each for each in map(policy.next, (10, 20)) if each and each.kind != "baseline"]
        assert words.lower() in cue.text.lower()
        assert (BEEPS[cue.kind][0], BEEPS[cue.kind][1] > 0.3) == (int(count), length == "long")


def test_the_operators_guide(follow, program, tmp_path):
    program("mosquitto")
    reader, port = follow("docs/operators.md"), free_port()
    demo = reader.start("cogrig-host demo")
    reader.start("serve", {"0.0.0.0": f"127.0.0.1 --secure --broker-port {port}"}).wait_for("console")
    reader.run("enroll", {"localhost": f"localhost:{port}"})
    reader.run("simulated")
    rig = reader.start("cogrig run")
    demo.wait_for("The console is at http://127.0.0.1:")
    demo.process.terminate()
    rig.wait_for("Stand still")
    assert "ann" in reader.run("assign", {"--node": "--wait 60 --node"})
    rig.wait_for("Stand still", 2)
    assert re.search("rig-1 +online +ann", reader.run("nodes"))
    reader.run("say")
    rig.wait_for("Urgent: Come back to the gate.")
    reader.run("sensitivity", {" low": " low --wait 60"})
    assert (rig.stop(), demo.finish()) == (0, 0)

    # Just after midnight, the run may have been on the day before.
    reader.run("report", {" --day today": ""} if f"{datetime.now():%H:%M}" < "00:10" else None)
    assert "ann" in (tmp_path / "ann.html").read_text()
    reader.run("export")
    assert list(tmp_path.glob("out/rig-1_*_results.csv"))
    assert "ann" in reader.run("runs")
    reader.run("backup")
    assert (tmp_path / "monday.backup").exists()
    assert "Deleted" in reader.run("forget", {"--wearer": "--wait 0 --wearer"})
    assert "retired" in reader.run("retire")
    assert not reader.left


def subscribe_to_the_demo(reader):
    port = free_port()
    there = {"mosquitto_sub": f"mosquitto_sub -h 127.0.0.1 -p {port}"}
    demo = reader.start("cogrig-host demo", {"1883": f"{port} --speed 5"})
    demo.wait_for("Subscribed")
    alerts, status = reader.start("/alert", there), reader.left[0]
    reader.take("/status")
    assert len([line for line in reader.left[0].text.splitlines() if line]) <= 10
    python = reader.start("subscribe.callback", {"1883": port})
    states = reader.start("cogrig-alerts", there)
    python.wait_for("demo overload raised")
    assert json.loads(alerts.wait_for('"overload"'))["kind"] == "overload"
    states.wait_for('"active":true')

    def has_the_alert():
        """One who subscribes only now."""
        reader.left.insert(0, status)
        held = json.loads(reader.run("/status", there)).get("alerts", ())
        return [(each["kind"], each["active"]) for each in held] == [("overload", True)]

    eventually(has_the_alert)
    assert demo.stop() == 0


def test_the_integrators_guide(follow, program, launch, files, tmp_path):
    for name in ("jq", "mosquitto", "mosquitto_sub"):
        program(name)
    reader, port = follow("docs/integrators.md"), free_port()
    subscribe_to_the_demo(reader)

    with closing(Postgresql(program(initdb()))) as server, ExitStack() as stack:
        url = server.new_database()
        fleet = Fleet(stack, None, files, tmp_path, url)
        host = launch("cogrig-host", "serve", "--secure", "--broker-port", port)
        stack.callback(host.communicate)
        stack.callback(host.terminate)
        host.stdout.readline()
        reader.run("--integrator")
        reader.run("jq")
        messages = reader.start("mosquitto_sub", {"laptop.local": "localhost", "8883": port})
        printed = reader.run("--may-say")
        fleet.config("rig-1", f"mqtts://localhost:{port}")
        with (tmp_path / "rig-1.toml").open("a") as config:
            print(re.search(r"\[senders]\n.*", printed)[0], file=config)
        config = load_config(tmp_path / "rig-1.toml").overridden(wearer="ann")
        rig = fleet.start(config, rigs.resting(600), speed=5)
        messages.wait_for('"type":"workload"')
        reader.run("cogrig-say")
        assert eventually(lambda: [cue.text for cue in rig.said("cue") if cue.kind == "message"]) == [
            "Message: Meet at the gate."
        ]
        messages.wait_for('"state":"delivered"')

        reader.save("[home_assistant]", "home.toml")
        (tmp_path / "home.toml").chmod(0o600)
        assert load_config(tmp_path / "home.toml").home_assistant.enabled

        with psycopg.connect(url, autocommit=True) as owner:
            owner.execute(reader.take("CREATE ROLE"))
        grafana = psycopg.connect(url.replace(f"cogrig:{PASSWORD}", "grafana:choose-one"), autocommit=True)
        stack.enter_context(grafana)
        # In place of Grafana's macro.
        now, hour = datetime.now(UTC), timedelta(hours=1)
        span = f"time BETWEEN '{now - hour:%FT%TZ}' AND '{now + hour:%FT%TZ}'"
        workload, heart, _ = reader.take("SELECT", {"$__timeFilter(time)": span}).split(";")
        _, wearer, score = eventually(lambda: [x for x in grafana.execute(workload) if x[2] is not None])[-1]
        assert (wearer, 0 <= score < 0.5) == ("ann", True)
        bpm = eventually(lambda: [bpm for _, bpm in grafana.execute(heart) if bpm])[0]
        assert bpm == pytest.approx(next(each.bpm for each in rig.said("heart") if each.bpm))
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            grafana.execute("SELECT * FROM accounts")
    assert not reader.left


def state_at(readings, t):
    return next(each.state for each in readings.of_type("workload") if each.t >= t)


def test_the_researchers_guide(follow, program, tmp_path):
    reader = follow("docs/researchers.md")
    reader.run("simulate.py")
    assert "Fp1" in reader.run("inspect")
    reader.run("--csv")
    rows = list(csv.DictReader((tmp_path / "task.csv").read_text().splitlines()))
    assert list(rows[0])[:5] == ["t", "state", "score", "reason", "alerts"]
    assert (len(rows), rows[11]["state"], rows[38]["state"]) == (120, "high", "low")
    assert float(rows[11]["heart_bpm"]) > float(rows[38]["heart_bpm"])
    assert (tmp_path / "task.png").read_bytes().startswith(b"\x89PNG")
    for part in ("to_dataframe", "to_mne", "StreamProcessor"):
        reader.execute(part)

    reader.save("file,label", "manifest.csv")
    assert "Verdict: good" in reader.run("train")
    assert "Balanced accuracy on the time split" in reader.run("evaluate")
    assert "ALERT overload raised" in reader.run("--calibration")
    reader.execute("cogrig_host")
    names = reader.names
    for name in ("readings", "without_o1", "calibrated"):
        assert (state_at(names[name], 12), state_at(names[name], 39)) == ("high", "low")
    assert (names["alert"].kind, round(names["reading"].t)) == ("overload", 120)
    assert cogrig.Calibration.load("ann.cogcal").id == names["result"].calibration.id
    assert names["evaluation"].scores["net"] > 0.5
    assert "Confusion matrix" in (tmp_path / "report.html").read_text()

    with LslNetwork(tmp_path, program) as network:
        if network.problem:
            lacking(f"needs a network namespace to confine LSL: {network.problem}")
        reader.start("--lsl", network=network).wait_for("workload")
        task = network.peer("send", name="PsychoPy markers", type="Markers", format="string")
        scan = reader.start("scan", network=network)
        reader.save("[[sensor]]", "lab.toml")
        rig = reader.start("lab.toml", network=network)
        rig.wait_for("Stand still")
        eventually(lambda: task.tell("Go", 0) or any("marker: Go" in line for line in rig.lines), pause=0.3)
        assert (rig.stop(), scan.finish()) == (0, 0)
        for name in re.findall(r"`(cogrig-rig-1-[\w-]+)`", (ROOT / "docs/researchers.md").read_text()):
            scan.wait_for(f"# {name}: ")
    assert not reader.left
