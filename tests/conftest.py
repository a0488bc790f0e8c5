import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train
from tests import rigs
from tests.fleet import Fleet
from tests.hardware.bluez import Bluez
from tests.hardware.ports import Pty
from tests.mqtt import running_mosquitto
from tests.shared_data import DATA

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whatever is imported, so its examples would vary with the order.
providers._get_local_constants = lambda: providers._local_constants


LONGEST = ("test_methods.py", "test_evaluate.py", "test_scorecard.py", "test_install.py", "test_live.py")


def pytest_collection_modifyitems(items):
    """A long file that started last would leave the other workers idle."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def lacking(reason):
    """CI provides everything, so there a skip would hide a test that never runs."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    if not (DATA / "eegmat").is_dir():
        lacking("needs the public recordings; set COGRIG_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def program():
    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
        return path or lacking(f"needs the program {name}")

    return find


@pytest.fixture
def mosquitto(program, tmp_path):
    with running_mosquitto(tmp_path, program("mosquitto")) as server:
        yield server


@pytest.fixture
def fleet(mosquitto, files, tmp_path):
    with ExitStack() as stack:
        yield Fleet(stack, mosquitto, files, tmp_path)


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    """No test may reach the machine's own Bluetooth."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")


@pytest.fixture(autouse=True)
def no_own_state(monkeypatch, tmp_path):
    """Nor its own node's or host's data, broker, service manager or loudspeaker."""
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/none")
    monkeypatch.setenv("ALSA_CONFIG_PATH", os.devnull)
    monkeypatch.setenv("COGRIG_CONSOLE_PORT", "0")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in ("COGRIG_HOST_DIR", "COGRIG_BROKER", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def bluez(program, monkeypatch):
    with Bluez(program("dbus-daemon")) as stand_in:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stand_in.bus_address)
        yield stand_in


@pytest.fixture
def plug(tmp_path):
    """Put firmware behind a pty, linked from a name in the scratch folder."""
    with ExitStack() as stack:
        yield lambda firmware, name="tty0": stack.enter_context(Pty(firmware, tmp_path / name))


@pytest.fixture
def launch(tmp_path):
    """Start a command in a scratch folder. What is still running after the test is killed."""
    started = []

    def start(command, *arguments, **options):
        process = subprocess.Popen(
            [sys.executable, "-m", command.replace("-", "_"), *map(str, arguments)],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path} | options,
            env=os.environ | {"TERM": "xterm"},
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def succeeds(launch):
    """Run a command, and return its output."""

    def run(*command):
        process = launch(*command)
        output, errors = process.communicate()
        assert process.returncode == 0, errors
        return output

    return run


@pytest.fixture
def refuses(launch):
    """Run a command that is a user's mistake, and return its one line."""

    def run(*command):
        process = launch(*command)
        output, errors = process.communicate()
        assert (process.returncode, output, len(errors.splitlines())) == (2, "", 1), errors
        return errors

    return run


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """The simulated wearer as `rest.edf`, `task.edf` and `round.edf` (task, then rest)."""
    folder = tmp_path_factory.mktemp("recordings")
    rigs.write_edf(folder / "rest.edf", rigs.resting(66))
    rigs.write_edf(folder / "task.edf", rigs.working(22))
    rigs.write_edf(folder / "round.edf", rigs.working(45, seed=3))
    (folder / "manifest.csv").write_text("file,label\nrest.edf,low\ntask.edf,high\n")
    return folder


@pytest.fixture(scope="session")
def trained(files):
    """The calibration file of each published method that needs one, for the simulated wearer."""
    paths = {method: files / f"{method}.cogcal" for method in ("ensemble", "gauges", "cepstral")}
    for method, path in paths.items():
        path.write_bytes(train(read_manifest(files / "manifest.csv"), method).calibration.to_bytes())
    return paths


@pytest.fixture(scope="session")
def personal(files):
    """The simulated wearer's own `workload` calibration."""
    return train(read_manifest(files / "manifest.csv"), "workload", 1).calibration
