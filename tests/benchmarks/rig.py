"""Whole rigs through `cogrig run` to Mosquitto: processor, wake-ups, writes, memory and latency."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cogrig.recordings import open_recording
from tests.benchmarks.live_nodes import RIGS, hold_to_a_tenth, live_nodes, prepare, work_folder
from tests.hardware.full_rig import RATE

BASELINE_S, SETTLE_S = 70, 12
SIX = ("workload", "ensemble", "gauges", "cepstral", "rest_load", "drop")
EMULATED = """\
No Pi or sensor takes part. Each node records, stores and publishes to Mosquitto, and no host answers.
Full rig: 19 real EEG channels and ECG at 500 Hz over TCP, with made-up skin and motion on ptys.
Default rig: real Muse EEG and real beat intervals, encoded as the devices' packets. They pass through the
real dbus-daemon, bleak and decoders. BlueZ is a stand-in, and its time and the daemon's are not counted.
Walking is made-up acceleration, with a made-up artefact in the EEG."""


class Cost(NamedTuple):
    percent: float
    wake_ups: float
    """A second."""
    megabytes: float
    """Written in an hour."""
    mebibytes: float
    """The peak of resident memory since the start."""
    with_state: float
    """The percentage of `workload` readings that had one."""


class Held(NamedTuple):
    readings: int
    p50_ms: float
    p99_ms: float
    percent: float
    shed: int
    """`workload` readings that were shed or never came."""
    gave_way: list[str]
    lost_samples: int


def _cost(node, first, last):
    seconds, said = last.at - first.at, [each for _, each in node.messages("workload", first.at, last.at)]
    status = node.messages("status")[-1][1]
    # A node that does less than its work would look cheap.
    assert {each["state"] for each in status["sensors"]} == {"streaming"}, status["sensors"]
    assert any(each["score"] is not None for each in said), f"{node.folder.name} said {said[-1:]}"
    return Cost(
        100 * (last.cpu_s - first.cpu_s) / seconds,
        (last.wake_ups - first.wake_ups) / seconds,
        (last.written - first.written) / seconds * 3600 / 1e6,
        node.peak_mebibytes(),
        100 * np.mean([each["state"] is not None for each in said]),
    )


def _print_stages(node):
    timing = node.messages("status")[-1][1]["timing"]
    print(f"\nThe {node.rig} rig's first status came {node.start_s:.2f} s after its start.")
    print("| Stage, walking | p50 ms | p99 ms |")
    stages = timing["stages"] | timing["estimators"] | {"sample_to_publish": timing["sample_to_publish"]}
    for name, each in stages.items():
        print(f"| {name} | {each['p50_ms']} | {each['p99_ms']} |")


def costs(folder, builds, rigs=tuple(RIGS), seconds=60, with_stages=False):
    """By the build's name, the rig, and `still` or `walking`. All run side by side."""
    found = {}
    with live_nodes(folder, [(build, rig) for rig in rigs for build in builds]) as nodes:
        time.sleep(BASELINE_S)
        for case in ("still", "walking"):
            if case == "walking":
                for node in nodes:
                    node.ask_sensors("walk")
                time.sleep(SETTLE_S)
            firsts = [node.counters() for node in nodes]
            time.sleep(seconds)
            for node, first, last in [(n, c, n.counters()) for n, c in zip(nodes, firsts, strict=True)]:
                found[node.build.name, node.rig, case] = _cost(node, first, last)
        for node in nodes:
            for kind in SIX * (node.rig == "full"):
                reasons = {each["reason"] for _, each in node.messages(kind)}
                assert reasons & {None, "no_reference"}, f"{kind} said only {reasons}"
            if with_stages and node.build is builds[0]:
                _print_stages(node)
    return found


def _delays_ms(node, heard):
    """From when each reading's last sample was due at the device. The recording shows which that was."""
    joined = node.folder / "run.cograw"
    joined.write_bytes(b"".join(path.read_bytes() for path in sorted(node.folder.glob("data/raw/*.cograw"))))
    recording, delays = open_recording(joined), []
    for at, message in heard:
        t = message["t"]
        chunks = [each for each in recording.read(t - 1 / RATE, t) if each.stream == "actiview eeg"]
        # A reading whose sample is missing cannot be timed, and must not flatter the rest.
        delays.append(at - node.ask_sensors("taken", t, chunks[0].samples[:, -1]) if chunks else 1e3)
    return [1000 * each for each in delays]


def held(folder, build, readings=1000, count=5):
    """The full rig, walking. MQTT carries `workload` once a second, so several nodes run side by side."""
    seconds = readings / count + 3
    with live_nodes(folder, [(build, "full")] * count) as nodes:
        time.sleep(BASELINE_S)
        for node in nodes:
            node.ask_sensors("walk")
        hold_to_a_tenth(nodes, SETTLE_S / 2)
        firsts = [node.counters() for node in nodes]
        hold_to_a_tenth(nodes, seconds)
        lasts = [node.counters() for node in nodes]
        # A node that is behind still owes readings, and they count. Stopping also ends its recording.
        time.sleep(2)
        for node in nodes:
            node.process.terminate()
        delays, shed, gave_way, lost = [], 0, set(), 0
        for node, first in zip(nodes, firsts, strict=True):
            node.process.wait()
            began = node.messages("workload", end=first.at)[-1][1]["t"]
            heard = [
                each for each in node.messages("workload") if began < each[1]["t"] <= began + int(seconds)
            ]
            delays += _delays_ms(node, heard)
            shed += int(seconds) - len({each["t"] for _, each in heard if each["reason"] != "shed"})
            status = node.messages("status")[-1][1]
            gave_way |= {name for name, each in status["timing"]["estimators"].items() if each["drops"]}
            earlier = node.messages("status", end=first.at)[-1][1]
            lost += _lost_samples(status) - _lost_samples(earlier)
    share = np.mean([(b.cpu_s - a.cpu_s) / (b.at - a.at) for a, b in zip(firsts, lasts, strict=True)])
    return Held(len(delays), *np.percentile(delays, (50, 99)), 100 * share, shed, sorted(gave_way), lost)


def _lost_samples(status):
    lost = status["dropped_samples"] + status["storage"]["unrecorded_samples"]
    return lost + sum(sensor["lost_samples"] for sensor in status["sensors"])


def print_costs(found):
    print("\n| Build | Rig | Case | % of a core | Wake-ups/s | MB an hour | Peak MiB | % with a state |")
    for key, cost in sorted(found.items()):
        print("| {} | {} | {} | {:.2f} | {:.0f} | {:.0f} | {:.1f} | {:.0f} |".format(*key, *cost), flush=True)


def print_held(name, result):
    print(
        f"\nHeld to a tenth of a core, {name}: {result.readings} readings, p50 {result.p50_ms:.0f} ms, "
        f"p99 {result.p99_ms:.0f} ms, {result.percent:.1f} % of a core, {result.lost_samples} samples lost. "
        f"Gave way: {', '.join(result.gave_way) or 'none'}. workload shed or missing: {result.shed}.",
        flush=True,
    )


def positive(text):
    if (value := int(text)) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return value


def parse_arguments(description, cases, **more):
    """`more` has further whole-number options, each with its default and help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(cases)}; default: all")
    parser.add_argument("--no-release", action="store_true", help="do not run the release beside it")
    parser.add_argument("--folder", type=Path, help="keep the files here, and reuse its calibrations")
    numbers = {
        "seconds": (60, "for each share of a core"),
        "readings": (1000, "while held to a tenth of a core"),
        "nodes": (5, "held side by side"),
    }
    for name, (default, text) in (numbers | more).items():
        parser.add_argument(f"--{name}", type=positive, default=default, help=f"{text}; default: {default}")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(cases):
        parser.error(f"there is no case {unknown.pop()}. Use {', '.join(cases)}.")
    given.cases = given.cases or cases
    return given


if __name__ == "__main__":
    given = parse_arguments(__doc__, [*RIGS, "held"])
    print(EMULATED, flush=True)
    with work_folder(given.folder) as work:
        builds = prepare(work, not given.no_release)
        if rigs := [each for each in RIGS if each in given.cases]:
            print_costs(costs(work, builds, rigs, given.seconds, with_stages=True))
        for build in builds * ("held" in given.cases):
            print_held(build.name, held(work, build, given.readings, given.nodes))
