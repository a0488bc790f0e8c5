"""Streaming beat detection against NeuroKit2, which sees the whole record at once."""

import time

import neurokit2
import numpy as np
from threadpoolctl import threadpool_limits

from cogrig.recordings import open_recording
from tests.rigs import Arrays, one_stream
from tests.shared_data import DATA, beat_f1, detected_beats

TUNED_UP_TO_S = 900


def streamed(ecg, rate):
    return detected_beats(Arrays(one_stream("ecg", rate, ecg)))


def whole(ecg, rate):
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg / 1000, rate), rate)[1]["ECG_R_Peaks"] / rate


def latest_ten_seconds(ecg, rate):
    """How NeuroKit2 would be used live: on a sliding window, here only once a second."""
    for start in range(0, len(ecg) - 10 * rate, rate):
        whole(ecg[start : start + 10 * rate], rate)


def timed(detect, ecg, rate):
    with threadpool_limits(1):
        began = time.process_time()
        return detect(ecg, rate), time.process_time() - began


if __name__ == "__main__":
    print("| Record | F1: cogrig | After 900 s | NeuroKit2 | After 900 s", end=" ")
    print("| ms for a minute: cogrig | NeuroKit2, whole | NeuroKit2, live |")
    for record in ("100", "105", "118e06"):
        recording = open_recording(DATA / f"ecg/{record}.edf")
        reference = np.loadtxt(DATA / f"ecg/{record}.beats.txt")
        rate, ecg = round(recording.streams[0].rate), recording.read(0, recording.duration)[0].samples[0]
        (ours, our_s), (peer, peer_s) = timed(streamed, ecg, rate), timed(whole, ecg, rate)
        live_s = timed(latest_ten_seconds, ecg, rate)[1]
        scores = [
            beat_f1(found[found >= start], reference[reference >= start])
            for found in (ours, peer)
            for start in (0, TUNED_UP_TO_S)
        ]
        costs = (f"{60_000 * seconds / recording.duration:.1f} |" for seconds in (our_s, peer_s, live_s))
        print(f"| {record} |", *(f"{score:.4f} |" for score in scores), *costs, flush=True)
