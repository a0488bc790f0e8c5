from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from cogrig.calibration.bundle import load_calibration
from cogrig.core.errors import CogrigError
from cogrig_host.training.evaluate import evaluate
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.splits import make_folds
from cogrig_host.training.train import train
from tests import outings, rigs


def fitted(folder, method, **sources):
    rows = [
        f"{rigs.write_edf(folder / f'{label}.edf', source).name},{label}" for label, source in sources.items()
    ]
    (folder / "manifest.csv").write_text("\n".join(["file,label", *rows]))
    return train(read_manifest(folder / "manifest.csv"), method).calibration


def at_level(level, seed, seconds=30):
    """Alpha halves, and the heart gains 10 bpm, with each level."""
    random = np.random.default_rng(seed)
    eeg = outings.noise(random, (3, 250 * seconds), 250, lambda hz: 3 / (1 + hz))
    eeg += outings.noise(random, eeg.shape, 250, outings.band(8, 12, 200 / 8**level))
    beats = np.cumsum(random.normal(60 / (60 + 10 * level), 0.015, 2 * seconds))
    ecg = rigs.one_stream("ecg", 250, rigs.ecg(beats, seconds), ["ECG"])
    return rigs.Arrays(rigs.one_stream("eeg", 250, eeg, ["Cz", "Pz", "O2"]), ecg)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ensemble", "cepstral"])
def test_three_levels_are_told_apart_in_unseen_recordings(tmp_path, method):
    labels = ("rest", "talk", "count")
    calibration = fitted(tmp_path, method, **{label: at_level(i, i) for i, label in enumerate(labels)})
    for level, label in enumerate(labels):
        readings = [
            r for r in rigs.readings(at_level(level, 9), at_level(0, 8), calibration, method) if r.t > 10
        ]
        assert len(readings) == (200 if method == "ensemble" else 20)
        assert np.mean([r.state == label for r in readings]) > 0.9
        assert np.mean([r.score for r in readings]) == pytest.approx(level / 2, abs=0.2)


def test_the_ensemble_stores_int8_and_caps_its_exemplars(tmp_path):
    arrays = fitted(tmp_path, "ensemble", low=at_level(0, 0, 90), high=at_level(1, 1, 60)).arrays
    assert {arrays[name].dtype.name for name in ("exemplars", "means", "factors")} == {"int8"}
    assert np.bincount(arrays["exemplar_labels"]).tolist() == [512, 512]


def test_an_ensemble_of_many_unnamed_channels_stays_small(tmp_path):
    def cap(size, seed):
        eeg = size * outings.noise(np.random.default_rng(seed), (32, 2500), 250, outings.eeg_density) / 3
        return rigs.Arrays(rigs.one_stream("eeg", 250, eeg, [f"EEG {i}" for i in range(32)]))

    calibration = fitted(tmp_path, "ensemble", low=cap(3, 0), high=cap(5, 1))
    assert calibration.arrays["exemplars"].shape[1] == 40
    assert rigs.readings(cap(5, 2), None, calibration, "ensemble")[-1].state == "high"


def test_cepstral_takes_the_first_minute_as_rest_and_another_sampling_rate(trained):
    beats = np.r_[np.arange(0.5, 65, 0.9), np.arange(65.3, 85, 0.7)]
    source = rigs.Arrays(rigs.one_stream("ecg", 130, rigs.ecg(beats, 85, 130)))
    readings = rigs.readings(source, None, load_calibration(trained["cepstral"]), "cepstral")
    assert [readings[i].state for i in (58, 63, 84)] == [None, "low", "high"]


@pytest.mark.slow
@pytest.mark.parametrize("rate", [130, 1000])
def test_a_real_cepstral_calibration_from_500_hz_serves_at_other_rates(data, rate):
    dataset = read_manifest(data / "eegmat/manifest.csv", wearer="Subject19", only=["ecg"])
    (fold,) = make_folds(dataset, "time")
    calibration = train(replace(dataset, segments=fold.training), "cepstral").calibration

    def resampled(segment):
        (samples,) = rigs.in_memory(segment.source()).samples.values()
        return rigs.Arrays(rigs.one_stream("ecg", rate, signal.resample_poly(samples[0], rate, 500)))

    for trial in fold.trials:
        readings = rigs.readings(
            resampled(trial.segment), resampled(trial.baseline[0]), calibration, "cepstral"
        )
        assert np.mean([r.state == trial.segment.label for r in readings[10:]]) > 0.9


@pytest.mark.parametrize("method", ["ensemble", "gauges", "cepstral"])
def test_too_little_signal_is_refused(tmp_path, method):
    with pytest.raises(CogrigError, match=r"Label 'high' has \d+ usable"):
        fitted(tmp_path, method, low=rigs.resting(), high=rigs.working(3))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "only", "target"), [("ensemble", "eeg", 0.79), ("cepstral", "ecg", 0.88)])
def test_the_targets_hold_on_eegmat(data, method, only, target):
    result = evaluate(read_manifest(data / "eegmat/manifest.csv", only=[only]), "time", method)
    assert result.accuracy() >= target
    assert result.accuracy("float") - result.accuracy() <= 0.01


@pytest.mark.slow
def test_each_gauge_follows_its_own_driver_and_not_the_other(tmp_path):
    result = train(read_manifest(outings.gauge_study(tmp_path, 60)), "gauges")
    own, crossed = outings.gauge_scores(result.calibration, seconds=20)
    assert (own.min() >= 0.65, crossed.max() < 0.05) == (True, True)
    verbal, spatial = result.findings
    assert (verbal.failed, spatial.failed) == (False, False)
    assert max(verbal.by_band, key=verbal.by_band.get) == "gamma high (70-100 Hz)"
    assert max(spatial.by_band, key=spatial.by_band.get) == "beta2 (20-30 Hz)"
    assert sum(verbal.by_electrode.values()) == 2 * sum(verbal.by_band.values())


def test_a_gauges_calibration_needs_the_rate_of_its_bands(trained):
    stream, samples = next(iter(rigs.working().samples.items()))
    slow = rigs.Arrays((replace(stream, rate=125), samples[:, ::2]))
    with pytest.raises(CogrigError, match="needs EEG at 200 Hz or more"):
        rigs.readings(slow, None, load_calibration(trained["gauges"]), "gauges")


def test_ratings_come_from_the_row_or_else_the_table_of_conditions(files, tmp_path):
    manifest, table = tmp_path / "m.csv", tmp_path / "mine.csv"
    manifest.write_text(f"file,label,verbal\n{files}/rest.edf,Bakan-0.75,\n{files}/task.edf,track-0.5,2.5\n")
    table.write_text("label;verbal;spatial\nbakan-0.75;8,5;0\n")

    def rated(**options):
        segments = read_manifest(manifest, **options).segments
        return [(*map(dict(s.ratings).get, ("verbal", "spatial")), s.interval) for s in segments]

    assert rated() == [(7, 1, 0.75), (2.5, 5, None)]
    assert rated(conditions=table) == [(8.5, 0, None), (2.5, None, None)]
    with pytest.raises(CogrigError, match=r"'track-0\.5' has no spatial load"):
        train(read_manifest(manifest, conditions=table), "gauges")


def test_blocks_of_a_bakan_condition_are_a_multiple_of_its_interval(files, tmp_path):
    (tmp_path / "m.csv").write_text(
        f"file,label,end\n{files}/rest.edf,bakan-1.25,61\n{files}/task.edf,track-0.5,\n"
    )
    finding = train(read_manifest(tmp_path / "m.csv"), "gauges").findings[0]
    assert finding.blocks + finding.lost == 61 // 3.75 + 22 // 4
