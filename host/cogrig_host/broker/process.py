"""Runs a broker as a child process that cannot outlive this one."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# However this process ends, its end of the pipe closes. The shell then ends its own process group, which
# holds only itself and the broker. Linux's parent-death signal would be lost when Mosquitto changes user.
_WATCHER = "trap '' HUP TERM; read -r line; kill -TERM 0; kill -CONT 0; sleep 2; kill -KILL 0"
_OPEN_FILES = 16_384
"""A rig has three or more connections, and the usual limit is 1,024."""


def _raise_open_file_limit() -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _start_watcher() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        ["/bin/sh", "-c", _WATCHER],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"PATH": os.defpath},
        process_group=0,
    )


class BrokerProcess:
    """It has its own process group, so Ctrl-C does not end it before the collector's last commit."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self._watcher: subprocess.Popen[bytes] | None = None
        if sys.platform != "win32":
            _raise_open_file_limit()
            self._watcher = _start_watcher()
        try:
            self._child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                cwd=folder,
                # Debian's Mosquitto would tell systemd that the host is ready.
                env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
                umask=0o077 if self._watcher else -1,
                process_group=self._watcher.pid if self._watcher else None,
            )
        except OSError:
            self._end_group()
            raise
        self.pid = self._child.pid
        self._lines: deque[bytes] = deque(maxlen=3)
        self._reader = threading.Thread(target=self._read, name="broker-output", daemon=True)
        self._reader.start()

    def _read(self) -> None:
        if output := self._child.stderr:
            with output:
                for line in output:
                    self._lines.append(line[:200])

    def _end_group(self) -> None:
        watcher, self._watcher = self._watcher, None
        if watcher:
            with watcher, suppress(OSError):
                os.killpg(watcher.pid, signal.SIGKILL)

    @property
    def is_running(self) -> bool:
        return self._child.poll() is None

    @property
    def is_busy(self) -> bool:
        """Whether a thread of it works, or waits for a processor or a disk. Only Linux tells."""
        with suppress(OSError):
            for thread in Path(f"/proc/{self.pid}/task").iterdir():
                if (thread / "stat").read_bytes().rpartition(b") ")[2][:1] in (b"R", b"D"):
                    return True
        return False

    def reload(self) -> None:
        self._child.send_signal(signal.SIGHUP)

    def stop(self, grace: float) -> str:
        """Returns the end of its error output, on one line."""
        self._child.terminate()
        if self._watcher:
            self._child.send_signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(grace)
        self._end_group()
        self._child.wait()
        self._reader.join(5)
        return " ".join(b" ".join(self._lines).decode(errors="replace").split())
