"""A command under test, whose clock can be set and whose disk can be filled."""

import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path


class Process:
    def __init__(self, folder, module, *arguments):
        self._clock = folder / f"{module}.clock"
        self._clock.touch()
        self.set_clock(0)
        skewed = Path(__file__).with_name("skewed.py")
        self._command = [sys.executable, skewed, self._clock, module, *map(str, arguments)]
        self._log = folder / f"{module}.log"
        self.start()

    def start(self):
        # Through a pipe, since the size limit would also stop the log.
        with self._log.open("ab") as log:
            self._cat = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log)
        with self._cat.stdin as pipe:
            self._process = subprocess.Popen(self._command, stdout=pipe, stderr=pipe)

    def set_clock(self, error):
        with self._clock.open("r+") as file:
            file.write(f"{error:<32.3f}")

    def set_full(self, full):
        limit = 0 if full else resource.RLIM_INFINITY
        resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def end(self, how=signal.SIGKILL):
        assert self._process.poll() is None, f"it ended by itself:\n{self.said()[-2000:]}"
        self._process.send_signal(how)
        self._process.wait()
        self._cat.wait()
        return self._process.returncode

    def brokers(self):
        """The ids of its children, but for the shell that watches over the broker."""
        with suppress(OSError):
            listed = Path(f"/proc/{self._process.pid}/task").glob("*/children")
            children = [pid for path in listed for pid in path.read_text().split()]
            return [int(pid) for pid in children if Path(f"/proc/{pid}/comm").read_text() != "sh\n"]
        return []

    def said(self):
        return self._log.read_text()

    def close(self):
        self._process.kill()
        self._process.wait()
        self._cat.wait()
