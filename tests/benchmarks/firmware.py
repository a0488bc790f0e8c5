"""The ports of `workload` against the node on real recordings, and what they cost."""

import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cogrig.estimators.fixed.estimator import FixedPointEstimator
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt, Selection
from cogrig_firmware import board_replay
from cogrig_firmware.package import workload_package
from cogrig_firmware.resources import needs
from cogrig_firmware.stages import stages
from cogrig_firmware.verify import agreement, decisions, prepare
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train
from tests import ports, rigs
from tests.firmware_tools import float32, pods
from tests.shared_data import DATA, beat_f1

SHIPPED = shipped_calibration()
CYTON = DATA / "exports/openbci_gui/v4_blinks-jawClench-alpha.txt"
UNCLEANED = (CYTON, DATA / "eeg/blinks-with-eog.edf", DATA / "exports/muse_lsl/data_2017-09-13-15.30.01.csv")


def eegmat(personal):
    """The first third of each file is the baseline and the training. 40 s of each after that are played."""
    dataset = read_manifest(DATA / "eegmat/manifest.csv")
    for wearer in dataset.wearers:
        segments = [each for each in dataset.segments if each.wearer == wearer]
        files = [open_recording(each.files[0]) for each in segments]
        thirds = [file.duration // 3 for file in files]
        calibration = SHIPPED
        if personal:
            early = [replace(each, end=third) for each, third in zip(segments, thirds, strict=True)]
            calibration = train(replace(dataset, segments=tuple(early)), "workload", 1).calibration
        else:
            files = [Selection(file, ports.SITES) for file in files]
        later = [Excerpt(file, third, third + 40) for file, third in zip(files, thirds, strict=True)]
        yield prepare(calibration, ports.joined(*later), [Excerpt(files[0], 0, thirds[0])], None)


def compare(name, trials):
    counts, results = [], defaultdict(list)
    for trial in trials:
        node = decisions(WorkloadEstimator(trial.calibration), trial)
        package = workload_package(trial.calibration, trial.target)
        records = list(board_replay.records(trial.source, trial.rest, trial.target))
        counts.append(sum(each.state is not None for each in node))
        results["fixed"].append(agreement(node, decisions(FixedPointEstimator(trial.calibration), trial)))
        for player in (board_replay, float32):
            results[player].append(agreement(node, player.play(package, records)))
    cells = [
        f"{100 * np.average(shares, weights=counts):.3f} ({100 * min(shares):.2f}), {max(errors):.4f} |"
        for shares, errors in (zip(*each, strict=True) for each in results.values())
    ]
    print(f"| {name} | {sum(counts)} |", *cells, flush=True)


def agreements():
    print(
        "| Percent the same (worst file), largest score error | Decisions | Fixed | MicroPython | float32 |"
    )
    compare("eegmat, own calibration, 19 channels and ECG", eegmat(personal=True))
    compare("eegmat, shipped model, 4 channels", eegmat(personal=False))
    compare("Uncleaned", (prepare(SHIPPED, open_recording(path), [], None) for path in UNCLEANED))


def headroom():
    print("| Stage | Format | eegmat: bits, dB | Cyton: bits, dB |")
    files = (DATA / "eegmat/Subject00_1.edf", CYTON)
    for row in zip(
        *(stages(prepare(SHIPPED, open_recording(path), [], None)) for path in files), strict=True
    ):
        print(f"| {row[0].stage} | {row[0].format} |", *(f"{s.headroom_bits}, {s.snr_db} |" for s in row))


def memory():
    print("| Channels | Hz | KB held | peak | allocated | estimated | in float32 | Multiplications |")
    for channels, rate in ((1, 250), (4, 250), (4, 256), (4, 500), (8, 250), (19, 500)):
        eeg = np.vstack([ports.eeg(130, rate, seed=seed)[1] for seed in range(5)])[:channels]
        ecg = rigs.one_stream("ecg", 250, rigs.ecg(ports.beats(130), 130))
        trial = prepare(SHIPPED, rigs.Arrays(rigs.one_stream("eeg", rate, eeg), ecg), [], None)
        package = workload_package(SHIPPED, trial.target)
        played = board_replay.play(package, board_replay.records(trial.source, trial.rest, trial.target))
        double, single = (needs(SHIPPED, trial.target, size) for size in (8, 4))
        sizes = [*np.max([tick[3:] for tick in played], axis=0), double.heap, single.heap]
        print(
            f"| {channels} | {rate} |", *(f"{size / 1000:.1f} |" for size in sizes), f"{single.operations} |"
        )


def speed():
    trial = prepare(SHIPPED, ports.plain(120, 250), [], None)
    for make in (WorkloadEstimator, FixedPointEstimator):
        start = time.process_time()
        ticks = len(decisions(make(None), trial))
        print(
            f"{make.__name__}: {(time.process_time() - start) / ticks * 1000:.2f} ms a tick, with the engine"
        )


def beats():
    for record in ("100", "105", "118e06"):
        recording = open_recording(DATA / f"ecg/{record}.edf")
        rate, ecg = round(recording.streams[0].rate), recording.read(0, recording.duration)[0].samples[0]
        score = beat_f1(pods.beat_times(ecg, rate), np.loadtxt(DATA / f"ecg/{record}.beats.txt"))
        print(f"The pod's beat F1 on {record}: {score:.3f}")


if __name__ == "__main__":
    for part in (memory, headroom, speed, beats, agreements):
        part()
