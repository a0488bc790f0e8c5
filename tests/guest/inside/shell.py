"""Runs in the guest: carries out the test's commands, which come as JSON lines on a virtio port."""

import json
import subprocess
import time
from pathlib import Path

PORT = Path("/dev/virtio-ports/shell")

while not PORT.exists():
    time.sleep(0.2)
with PORT.open("r+b", buffering=0) as port:

    def answer(*fields):
        data = json.dumps(fields).encode() + b"\n"
        while data:
            data = data[port.write(data) :]

    answer(0, "ready")
    for line in port:
        done = subprocess.run(
            ["bash", "-c", json.loads(line)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
        )
        answer(done.returncode, done.stdout.decode(errors="replace"))
