"""A network namespace that has only loopback, for programs that use LSL. Outlets bind every interface."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

SETTINGS = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""


class Program:
    """`lines` grows with what it prints, errors included."""

    def __init__(self, process):
        self.process, self.lines = process, []
        self._reader = threading.Thread(target=lambda: self.lines.extend(map(str.rstrip, process.stdout)))
        self._reader.start()

    def wait_for(self, text="", count=1):
        deadline = time.monotonic() + 60
        while True:
            running = self._reader.is_alive()
            if len(found := [line for line in self.lines if text in line]) >= count:
                return found[count - 1]
            assert running, self.lines
            assert time.monotonic() < deadline, self.lines
            time.sleep(0.02)

    def tell(self, *message):
        print(json.dumps(message), file=self.process.stdin, flush=True)

    def finish(self):
        self.process.stdin.close()
        self._reader.join(60)
        return self.process.wait(60)

    def stop(self):
        self.process.terminate()
        return self.finish()

    def kill(self):
        self.process.kill()
        self.finish()
        self.process.stdout.close()


class LslNetwork(ExitStack):
    def __init__(self, folder, program):
        super().__init__()
        self.folder, self._unshare, self._enter = folder, program("unshare"), []
        (folder / "lsl_api.cfg").write_text(SETTINGS)
        self.environment = os.environ | {"LSLAPICFG": str(folder / "lsl_api.cfg")}
        holder = self.start(
            self._unshare, "-rn", "sh", "-c", f"{program('ip')} link set lo up && echo up && cat"
        )
        self.problem = None if holder.wait_for() == "up" else holder.lines[0]
        self._enter = [program("nsenter"), "-t", holder.process.pid, "-U", "-n", "--preserve-credentials"]

    def start(self, *command):
        process = subprocess.Popen(
            list(map(str, [*self._enter, *command])),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=self.environment,
            cwd=Path(__file__).parents[1],
        )
        self.callback((started := Program(process)).kill)
        return started

    def cogrig(self, *arguments):
        return self.start(sys.executable, "-m", "cogrig", *arguments)

    def peer(self, role, clock_ahead=0, **request):
        """Once it is ready. It gains `began`, by its own clock, which is ahead by whole seconds."""
        clock = [self._unshare, "-T", "--monotonic", clock_ahead] if clock_ahead else []
        peer = self.start(
            *clock, sys.executable, "-m", "tests.lsl_peer", json.dumps(request | {"role": role})
        )
        peer.began = float(peer.wait_for("ready ").split()[-1])
        return peer
