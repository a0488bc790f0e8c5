import json
import os
import pty
import re
import socket
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

import pytest

from tests.mqtt import Subscriber, eventually, free_port, listening


def rigs_at(port):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/api/rigs")
        return json.load(connection.getresponse())


def first_time(pattern, output):
    return float(re.search(rf"([\d.]+) s  {pattern}", output)[1])


@pytest.mark.slow
def test_the_simulated_wearer_is_labelled_and_gives_a_reading_and_an_alert_in_time(succeeds):
    output = succeeds("cogrig-host", "demo", "--speed", 8)
    assert output.startswith("Simulated wearer")
    assert first_time("workload low", output) <= 10
    assert first_time("ALERT overload raised", output) <= 35 < first_time("ALERT overload cleared", output)
    assert first_time("message 2 from dispatch: delivered", output) < 33
    assert (
        first_time("message 1 from dispatch: held", output)
        < 33
        < first_time("message 1 from dispatch: delivered", output)
    )
    assert first_time("wearer walking, 1[01]. steps", output) < 35
    assert ("offline (ended)" in output, "\x1b" in output) == (True, False)
    worn = re.findall(r"demo-2/status +online \(simulated\), worn by (\w+), sensitivity (\w+)", output)
    assert worn == [("bob", "normal"), ("carol", "high")]
    assert output.index("demo-2/workload") < output.index("assign carol") < output.index("(no_baseline)")


@pytest.mark.slow
def test_a_recording_plays_in_its_place(files, succeeds):
    inputs = (files / "task.edf", "--baseline", files / "rest.edf")
    output = succeeds("cogrig-host", "demo", *inputs, "--speed", 0, "--duration", 15)
    assert output.startswith("Recording: task.edf")
    assert (output.count("workload "), "imulated" in output) == (2 * 15, False)


@pytest.mark.slow
def test_a_terminal_gets_a_live_panel(launch):
    ours, theirs = pty.openpty()
    process = launch("cogrig-host", "demo", "--speed", 0, "--duration", 30, stdout=theirs)
    os.close(theirs)
    screen = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while part := terminal.read(4096):
            screen += part
    assert process.wait() == 0
    for text in (b"\x1b[", b"Simulated wearer", b"History", b"overload raised", b"worn by carol"):
        assert text in screen


@pytest.mark.slow
@pytest.mark.parametrize("through_the_console", [False, True])
def test_others_can_subscribe_on_loopback_only_and_a_stop_leaves_no_broker(launch, through_the_console):
    port, console = free_port(), free_port()
    process = launch("cogrig-host", "demo", "--broker-port", port, "--port", console)
    eventually(lambda: listening(port))
    subscriber = Subscriber(console if through_the_console else port)
    try:
        assert eventually(subscriber.messages)[0]["input"] == "simulated"
    finally:
        subscriber.close()
    if (table := Path("/proc/net/tcp")).exists():
        for each in (port, console):
            assert set(re.findall(rf"(\w+):{each:04X} 0+:0+ 0A", table.read_text())) == {"0100007F"}
    assert eventually(lambda: [rig for rig in rigs_at(console) if rig["reading"]])[0]["node"] == "demo"
    eventually(lambda: [rig["wearer"] for rig in rigs_at(console)] == ["ann", "bob"])
    process.terminate()
    assert (process.wait(), process.stderr.read(), listening(port)) == (0, "", False)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--port", "--broker-port"])
def test_a_port_in_use_is_refused(refuses, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Address already in use" in refuses("cogrig-host", "demo", option, taken.getsockname()[1])
