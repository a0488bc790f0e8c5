"""Runs the release, or the code under test, in a subprocess."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.conftest import lacking
from tests.programs import output
from tests.shared_data import ROOT

RELEASE = "6a0f74d"
SOURCE_ROOTS = {"cogrig": "edge", "cogrig_host": "host", "cogrig_firmware": "firmware_tools"}
TRAIN = ("cogrig-host", "train", "--jobs", 1)

_IN_TURN = """
import json, runpy, sys

for module, *arguments in json.loads(sys.argv[1]):
    sys.argv = [module, *arguments]
    try:
        runpy.run_module(module, run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise
"""


def _module_and_arguments(command, *arguments):
    return [command.replace("-", "_"), *map(str, arguments)]


@dataclass(frozen=True)
class Version:
    """A source tree, and a scratch folder to run it in. The dependencies are those of the tests."""

    tree: Path
    scratch: Path

    @property
    def options(self):
        # Session fixtures run before the per-test ones that keep a command from the machine's own state.
        inherited = ("COGRIG_HOST_DIR", "COGRIG_BROKER", "NOTIFY_SOCKET")
        environment = {name: value for name, value in os.environ.items() if name not in inherited} | {
            "PYTHONPATH": os.pathsep.join(str(self.tree / root) for root in SOURCE_ROOTS.values()),
            "XDG_STATE_HOME": str(self.scratch / "state"),
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.scratch}/none",
            "PULSE_SERVER": f"unix:{self.scratch}/none",
            "ALSA_CONFIG_PATH": os.devnull,
        }
        return {"cwd": self.scratch, "env": environment}

    def python(self, code, *arguments):
        """Run a script, and return its output."""
        return output(sys.executable, "-c", code, *arguments, **self.options)

    def run(self, *command):
        """Run a command, such as `"cogrig", "replay", path`, and return its output."""
        return output(sys.executable, "-m", *_module_and_arguments(*command), **self.options)

    def run_all(self, commands):
        """Run commands in turn in one process, which imports scikit-learn only once."""
        return self.python(_IN_TURN, json.dumps([_module_and_arguments(*each) for each in commands]))

    @contextmanager
    def running(self, *command):
        """Yield the lines of a command that does not end by itself, and then stop it as systemd would."""
        arguments = [sys.executable, "-m", *_module_and_arguments(*command)]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, **self.options) as process:
            try:
                yield process.stdout
                process.terminate()
                process.communicate()
            finally:
                process.kill()
        assert process.returncode == 0

    @contextmanager
    def background(self, *command):
        """Like `running`, but yields a function that returns all its output so far, or fails if it ended."""
        arguments = [sys.executable, "-m", *_module_and_arguments(*command)]
        with (
            tempfile.NamedTemporaryFile(dir=self.scratch) as log,
            subprocess.Popen(arguments, stdout=log, stderr=log, **self.options) as process,
        ):
            read = Path(log.name).read_text

            def printed():
                assert process.poll() is None, read()
                return read()

            try:
                yield printed
                process.terminate()
                assert process.wait(60) == 0, read()
            finally:
                process.kill()
                print(*command, "printed:", read())

    def replay(self, *arguments, kind):
        """The messages of one type from `cogrig replay`."""
        messages = map(json.loads, self.run("cogrig", "replay", "--json", *arguments).splitlines())
        return [each for each in messages if each["type"] == kind]


def unpack_release(git, folder):
    """Put the release's files into the folder, from git history."""
    archive = subprocess.run([git, "-C", ROOT, "archive", RELEASE], capture_output=True)
    if archive.returncode:
        lacking(f"needs commit {RELEASE}, the release, in git history; try git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        # Python before 3.11.4 has no filters, and Python from 3.12 warns unless one is set.
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    # With PYTHONDONTWRITEBYTECODE set, every command would compile its modules again.
    for root in ("edge", "host"):
        compileall.compile_dir(folder / root, quiet=1)
    return folder
