"""The cost of a decision beside pyRiemann's on the same real EEG, and the speed of a whole replay."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from cogrig.bench import decision_times
from cogrig.recordings import open_recording
from tests.rigs import Arrays
from tests.shared_data import DATA

RATE = 250
REST, TASK = (DATA / f"eegmat/Subject00_{i}.edf" for i in (1, 2))


def at_250_hz(path, channels):
    recording = open_recording(path)
    stream, samples = recording.streams[0], recording.read(0, 60)[0].samples[:channels]
    return replace(stream, rate=RATE, channels=stream.channels[:channels]), signal.decimate(samples, 2)


def pyriemann_times(rest, task):
    """One band, 2 s windows: covariance, tangent space and logistic regression. Its filter is not timed."""
    band = signal.butter(4, (8, 13), "bandpass", fs=RATE, output="sos")
    windows = [
        np.array([x[:, i : i + 2 * RATE] for i in range(0, x.shape[1] - 2 * RATE, RATE // 10)])
        for x in (signal.sosfilt(band, rest), signal.sosfilt(band, task))
    ]
    model = make_pipeline(Covariances(), TangentSpace(), LogisticRegression(max_iter=1000))
    model.fit(np.concatenate(windows), np.repeat([0, 1], len(windows[0])))
    times = []
    for window in windows[1]:
        began = time.perf_counter()
        model.predict_proba(window[None])
        times.append(1e6 * (time.perf_counter() - began))
    return times


def replay_speed(*arguments):
    """Seconds of input per second of the whole command, start-up and baseline included."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "cogrig", "replay", "--json", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    took = time.perf_counter() - began
    return sum(open_recording(path).duration for path in arguments if path != "--baseline") / took


if __name__ == "__main__":
    print("| EEG channels at 250 Hz | cogrig, median us | cogrig, p99 us | pyRiemann, median us |")
    with threadpool_limits(1):
        for channels in (8, 19):
            rest, task = at_250_hz(REST, channels), at_250_hz(TASK, channels)
            ours, peer = decision_times(Arrays(task), Arrays(rest)), pyriemann_times(rest[1], task[1])
            print(
                f"| {channels} |",
                *(f"{us:.0f} |" for us in (*np.percentile(ours, (50, 99)), np.median(peer))),
            )
    print("\n| Replay | Times real time |")
    for name, arguments in {
        "19 EEG channels and ECG at 500 Hz, 182 s": [REST],
        "The same, 62 s with a 182 s baseline": [TASK, "--baseline", REST],
        "30 EEG and 2 EOG channels at 128 Hz": [DATA / "eeg/blinks-with-eog.edf"],
        "ECG, 30 min": [DATA / "ecg/100.edf"],
        "Heart rate, skin and motion, 38 min": [DATA / "noneeg/Subject01.edf"],
    }.items():
        print(f"| {name} | {max(replay_speed(*arguments) for _ in range(3)):.0f} |", flush=True)
