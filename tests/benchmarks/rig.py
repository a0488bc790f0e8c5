"""The full rig through `cogrig run` to Mosquitto: its start, processor, memory and latency."""

import json
import math
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from signal import SIGCONT, SIGSTOP

import numpy as np

from cogrig.recordings import open_recording
from tests.hardware.full_rig import RATE, FullRig, calibrate
from tests.mqtt import eventually, running_mosquitto

BASELINE_S, SETTLE_S = 75, 10
SHARE, BURST_S = 0.1, 0.002


def cpu_seconds(process):
    """The id is what clock_getcpuclockid(3) gives on Linux."""
    return time.clock_gettime(~process.pid << 3 | 2)


def mebibytes(pid, field="VmHWM"):
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


@contextmanager
def held_to_a_tenth(process):
    """Stop it whenever it is ahead of its share. It can save up only 2 ms, where a cgroup allows 10."""
    ending = threading.Event()

    def hold():
        credit, then, used = BURST_S, time.monotonic(), cpu_seconds(process)
        while not ending.wait(0.0005):
            now, total = time.monotonic(), cpu_seconds(process)
            credit, then, used = min(credit + SHARE * (now - then) - (total - used), BURST_S), now, total
            if credit < 0:
                process.send_signal(SIGSTOP)
                time.sleep(-credit / SHARE + 0.005)
                process.send_signal(SIGCONT)

    thread = threading.Thread(target=hold)
    thread.start()
    try:
        yield
    finally:
        ending.set()
        thread.join()


def device_sample(recording, rig, t):
    """Which of the device's samples was the last before `t`, by finding the recorded values."""
    (chunk,) = [each for each in recording.read(t - 1 / RATE, t) if each.stream == "actiview eeg"]
    counts, near = rig.eeg.counts[:-1], round(t * RATE) + np.arange(-5 * RATE, RATE)
    return near[np.abs(counts[:, near % counts.shape[1]] - 32 * chunk.samples).sum(axis=0).argmin()]


def measure(folder, mosquitto, seconds):
    heard, rows = [], []
    client = mosquitto.subscribe(topic="cogrig/v1/#")._client
    client.on_message = lambda _client, _data, message: heard.append((time.monotonic(), message.payload))

    def messages(kind, start=0.0, end=math.inf):
        decoded = ((moment, json.loads(data)) for moment, data in list(heard) if start <= moment < end)
        return [(moment, message) for moment, message in decoded if message["type"] == kind]

    settings = f'broker = "{mosquitto.url}"\ndata_dir = "data"\n{calibrate(folder)}'
    with closing(FullRig(folder, settings)) as rig:
        began = time.monotonic()
        command = [sys.executable, "-m", "cogrig", "run", "--config", rig.config]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as node, ExitStack() as stack:
            stack.callback(node.terminate)
            print(f"Start to first status: {eventually(lambda: messages('status'))[0][0] - began:.2f} s")
            time.sleep(BASELINE_S)
            for walks, held in ((False, False), (True, False), (False, True), (True, True)):
                rig.head.walks = walks
                with held_to_a_tenth(node) if held else nullcontext():
                    time.sleep(SETTLE_S)
                    start, used = time.monotonic(), cpu_seconds(node)
                    time.sleep(seconds)
                    name = ("Walking" if walks else "Still") + ", held to a tenth of a core" * held
                    rows.append((name, start, time.monotonic(), (cpu_seconds(node) - used) / seconds))
            print(f"Peak memory: {mebibytes(node.pid):.0f} MiB")
    joined = folder / "run.cograw"
    joined.write_bytes(b"".join(path.read_bytes() for path in sorted(folder.glob("data/raw/*.cograw"))))
    recording = open_recording(joined)
    print("| Case | % of a core | Latency, p50 ms | p99 | By the node, p99 | Samples lost | Gave way |")
    for name, start, end, share in rows:
        delays = [
            1000 * (moment - rig.eeg.taken(device_sample(recording, rig, message["t"])))
            for moment, message in messages("workload", start, end)
        ]
        status = messages("status", start, end)[-1][1]
        lost = status["dropped_samples"] + status["storage"]["unrecorded_samples"]
        lost += sum(sensor["lost_samples"] for sensor in status["sensors"])
        gave_way = {
            name: each["drops"] for name, each in status["timing"]["estimators"].items() if each["drops"]
        }
        cells = 100 * share, *np.percentile(delays, (50, 99)), status["timing"]["sample_to_publish"]["p99_ms"]
        print(f"| {name} |", *(f"{cell:.1f} |" for cell in cells), f"{lost} | {gave_way or 'None'} |")
    print("\n| Stage, walking | p50 ms | p99 ms |")
    timing = messages("status", *rows[1][1:3])[-1][1]["timing"]
    for name, each in (timing["stages"] | timing["estimators"]).items():
        print(f"| {name} | {each['p50_ms']} | {each['p99_ms']} |")
    for kind in ("workload", "ensemble", "gauges", "cepstral", "rest_load", "drop"):
        said = [message for _, message in messages(kind, *rows[0][1:3])]
        assert any(each["reason"] in (None, "no_reference") for each in said), f"{kind} said {said[-1]}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, running_mosquitto(Path(name), nodelay=True) as server:
        measure(Path(name), server, int(sys.argv[1]) if sys.argv[1:] else 120)
