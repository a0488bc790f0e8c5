"""Streaming beat detection against NeuroKit2, which sees the whole record at once."""

import neurokit2
import numpy as np

from cogrig.recordings import open_recording
from tests.shared_data import DATA, beat_f1, detected_beats

TUNED_UP_TO_S = 900

if __name__ == "__main__":
    print("| Record | cogrig | cogrig, after 900 s | NeuroKit2 | NeuroKit2, after 900 s |")
    for record in ("100", "105", "118e06"):
        recording = open_recording(DATA / f"ecg/{record}.edf")
        reference = np.loadtxt(DATA / f"ecg/{record}.beats.txt")
        rate, ecg = round(recording.streams[0].rate), recording.read(0, recording.duration)[0].samples[0]
        peer = neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg / 1000, rate), rate)[1]["ECG_R_Peaks"] / rate
        scores = [
            beat_f1(found[found >= start], reference[reference >= start])
            for found in (detected_beats(recording), peer)
            for start in (0, TUNED_UP_TO_S)
        ]
        print(f"| {record} |", *(f"{score:.4f} |" for score in scores), flush=True)
