import os
import subprocess
import tty
from contextlib import ExitStack

import pytest

from cogrig.estimators.workload.estimator import shipped_calibration
from cogrig_firmware import emulator


@pytest.fixture(scope="session")
def micropython(program):
    """The folder of the real MicroPython with ulab, which npm installs once."""
    program("node"), program("npm")
    return emulator.runtime()


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "shipped.cogcal"
    path.write_bytes(shipped_calibration().to_bytes())
    return path


@pytest.fixture
def behind_pty(tmp_path):
    """Start a program as if it were a board on the serial port `tty` of the scratch folder."""
    with ExitStack() as stack:

        def start(command):
            master, slave = os.openpty()
            for end in (master, slave):
                stack.callback(os.close, end)
            tty.setraw(slave)
            (tmp_path / "tty").symlink_to(os.ttyname(slave))
            process = stack.enter_context(subprocess.Popen(command, stdin=master, stdout=master))
            stack.callback(process.kill)
            return process

        yield start
