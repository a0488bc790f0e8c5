"""The cost of a decision beside the peers' on the same real EEG, and the speed of a whole replay."""

import os
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from cogrig.cli.decision_cost import decision_times, typical
from cogrig.recordings import open_recording
from cogrig.recordings.views import Selection
from cogrig_host.training.train import train
from tests.benchmarks import peers
from tests.benchmarks.peers import RATE
from tests.compatibility.versions import Version, unpack_release
from tests.gait import Gait, walking
from tests.rigs import Arrays, in_memory, write_edf
from tests.shared_data import DATA, ROOT

REST, TASK = (DATA / f"eegmat/Subject00_{i}.edf" for i in (1, 2))
DENSE = DATA / "eeg/eyes-closed.edf", DATA / "eeg/eyes-open.edf"
ROUNDS = 7


def at_250_hz(path, channels):
    recording = open_recording(path)
    stream, samples = recording.streams[0], recording.read(0, 60)[0].samples[:channels]
    resampled = signal.resample_poly(samples, RATE, round(stream.rate), axis=1)
    return replace(stream, rate=RATE, channels=stream.channels[:channels]), resampled


def in_turns(*sides):
    """Each side's times in us. They take turns, so that a busy moment on the machine hits them all."""
    rounds = [[side() for side in sides] for _ in range(ROUNDS)]
    return [np.concatenate(times) for times in zip(*rounds, strict=True)]


def decisions():
    """The shipped model looks at the EEG twice a second. A personal calibration does at every tick."""
    print("| Channels | cogrig, median us | p99 | Personal | pyRiemann | BrainFlow | Floor | Times faster |")
    dataset, eight = peers.dataset_of(REST, TASK), open_recording(REST).streams[0].channels[:8]
    segments = tuple(replace(each, only=eight) for each in dataset.segments)
    personal = train(replace(dataset, segments=segments), "workload").calibration
    for channels, paths in ((8, (REST, TASK)), (19, (REST, TASK)), (32, DENSE)):
        rest, task = (at_250_hz(path, channels) for path in paths)
        shipped, own = (
            partial(decision_times, Arrays(task), Arrays(rest), each) for each in ([], [personal])
        )
        sides = peers.pyriemann(rest[1], task[1]), peers.brainflow(task[1]), peers.floor(task[1])
        ours, *others = in_turns(shipped, *sides, *[own] * (channels == 8))
        assert len(ours) > 400 * ROUNDS, "Most ticks must give a state."
        median, riemann, flow, floor, *calibrated = map(typical, (ours, *others))
        cells = [f"{us:.0f}" for us in (median, np.percentile(ours, 99), riemann, flow, floor)]
        cells.insert(2, "".join(f"{us:.0f}" for us in calibrated))
        print(f"| {channels} |", " | ".join(cells), f"| {min(riemann, flow) / median:.1f} |", flush=True)


def voters():
    *sides, agreement = peers.voters(REST, TASK)
    ours, theirs = map(np.median, in_turns(*sides))
    print(f"\nThe three voters of ensemble: cogrig {ours:.0f} us, scikit-learn {theirs:.0f} us.")
    print(f"Their votes are equal in {100 * agreement:.1f} % of windows.")


def replay_speed(version, *arguments):
    """Seconds of input per second of processor time for the whole command, start-up and baseline included."""
    before = os.times()
    version.run("cogrig", "replay", "--json", *arguments)
    after = os.times()
    took = after.children_user + after.children_system - before.children_user - before.children_system
    return sum(open_recording(path).duration for path in arguments if path != "--baseline") / took


def walk(folder):
    """Ten minutes of real EEG and ECG at 500 Hz, with synthetic steps and their acceleration at that rate."""
    rest = open_recording(REST)
    seated = in_memory(Selection(rest, [*rest.streams[0].channels[:8], "ecg"]))
    looped = Arrays(*((stream, np.tile(x[:, : 150 * 500], 4)) for stream, x in seated.samples.items()))
    names = {"acceleration": ("AccX", "AccY", "AccZ")}
    pairs = walking(looped, Gait(500)).samples.items()
    named = Arrays(*((replace(s, channels=names.get(s.kind, s.channels)), x) for s, x in pairs))
    return write_edf(folder / "walk.edf", named)


def against_the_release(current, folder):
    (tree := folder / "release").mkdir()
    versions, path = (Version(unpack_release(shutil.which("git"), tree), folder), current), walk(folder)
    for each in versions:
        assert each.replay(path, kind="context")[-1]["state"] == "walking"
    then, now = np.max([[replay_speed(each, path) for each in versions] for _ in range(2)], axis=0)
    print(f"\nA walk replays at {now:.0f} times real time, and at {then:.0f} in the release.")
    print(f"That is {now / then:.1f} times the release's speed.", flush=True)


def replays(current):
    print("\n| Replay | Times real time |")
    for name, arguments in {
        "19 EEG channels and ECG at 500 Hz, 182 s": [REST],
        "The same, 62 s with a 182 s baseline": [TASK, "--baseline", REST],
        "30 EEG and 2 EOG channels at 128 Hz": [DATA / "eeg/blinks-with-eog.edf"],
        "ECG, 30 min": [DATA / "ecg/100.edf"],
        "Heart rate, skin and motion, 38 min": [DATA / "noneeg/Subject01.edf"],
    }.items():
        print(f"| {name} | {max(replay_speed(current, *arguments) for _ in range(3)):.0f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        decisions()
        voters()
    with tempfile.TemporaryDirectory() as name:
        against_the_release(Version(ROOT, Path(name)), Path(name))
        replays(Version(ROOT, Path(name)))
