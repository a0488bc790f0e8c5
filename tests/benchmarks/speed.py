"""The cost of a decision beside the peers' on the same real EEG, and the speed of a whole replay."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from cogrig.cli.decision_cost import decision_times, typical
from cogrig.recordings import open_recording
from tests.benchmarks import peers
from tests.benchmarks.peers import RATE
from tests.rigs import Arrays
from tests.shared_data import DATA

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
    print("| Channels | cogrig, median us | p99 | pyRiemann | BrainFlow | Floor | Times faster |")
    for channels, paths in ((8, (REST, TASK)), (19, (REST, TASK)), (32, DENSE)):
        rest, task = (at_250_hz(path, channels) for path in paths)
        ours, *others = in_turns(
            lambda rest=rest, task=task: decision_times(Arrays(task), Arrays(rest)),
            peers.pyriemann(rest[1], task[1]),
            peers.brainflow(task[1]),
            peers.floor(task[1]),
        )
        assert len(ours) > 400 * ROUNDS, "Most ticks must give a state."
        medians = [typical(each) for each in others]
        cells = (f"{us:.0f} |" for us in (typical(ours), np.percentile(ours, 99), *medians))
        print(f"| {channels} |", *cells, f"{min(medians[:2]) / typical(ours):.1f} |", flush=True)


def voters():
    *sides, agreement = peers.voters(REST, TASK)
    ours, theirs = map(np.median, in_turns(*sides))
    print(f"\nThe three voters of ensemble: cogrig {ours:.0f} us, scikit-learn {theirs:.0f} us.")
    print(f"Their votes are equal in {100 * agreement:.1f} % of windows.")


def replay_speed(*arguments):
    """Seconds of input per second of the whole command, start-up and baseline included."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "cogrig", "replay", "--json", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    took = time.perf_counter() - began
    return sum(open_recording(path).duration for path in arguments if path != "--baseline") / took


def replays():
    print("\n| Replay | Times real time |")
    for name, arguments in {
        "19 EEG channels and ECG at 500 Hz, 182 s": [REST],
        "The same, 62 s with a 182 s baseline": [TASK, "--baseline", REST],
        "30 EEG and 2 EOG channels at 128 Hz": [DATA / "eeg/blinks-with-eog.edf"],
        "ECG, 30 min": [DATA / "ecg/100.edf"],
        "Heart rate, skin and motion, 38 min": [DATA / "noneeg/Subject01.edf"],
    }.items():
        print(f"| {name} | {max(replay_speed(*arguments) for _ in range(3)):.0f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        decisions()
        voters()
    replays()
