"""Other libraries' decisions. Each function returns one that times them on every window, in us."""

import tempfile
import time
from pathlib import Path

import numpy as np
from brainflow.data_filter import DataFilter
from brainflow.ml_model import BrainFlowClassifiers, BrainFlowMetrics, BrainFlowModelParams, MLModel
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KernelDensity, KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from cogrig.estimators.ensemble.estimator import Voters
from cogrig.estimators.interface import CalibrationParts
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.methods import ensemble
from cogrig_host.training.train import train

RATE = 250


def windows(samples, seconds):
    starts = range(0, samples.shape[1] - seconds * RATE, RATE // 10)
    return np.array([samples[:, i : i + seconds * RATE] for i in starts])


def timer(decide, inputs):
    def times():
        took = []
        for each in inputs:
            began = time.process_time()
            decide(each)
            took.append(1e6 * (time.process_time() - began))
        return took

    return times


def pyriemann(rest, task):
    """One band, 2 s: covariance, tangent space and logistic regression. Its filter is not timed."""
    band = signal.butter(4, (8, 13), "bandpass", fs=RATE, output="sos")
    low, high = (windows(signal.sosfilt(band, each), 2) for each in (rest, task))
    model = make_pipeline(Covariances(), TangentSpace(), LogisticRegression(max_iter=1000))
    model.fit(np.concatenate((low, high)), np.repeat([0, 1], [len(low), len(high)]))
    return timer(model.predict_proba, high[:, None])


def brainflow(task):
    """5 s: its mains filters, five band powers, and the mindfulness metric."""
    model = MLModel(
        BrainFlowModelParams(BrainFlowMetrics.MINDFULNESS, BrainFlowClassifiers.DEFAULT_CLASSIFIER)
    )
    rows, inputs = list(range(len(task))), windows(task, 5)
    time_all = timer(lambda x: model.predict(DataFilter.get_avg_band_powers(x, rows, RATE, True)[0]), inputs)

    def times():
        model.prepare()
        try:
            return time_all()
        finally:
            model.release()

    return times


def floor(task):
    """1 s: one FFT, a band sum and a dot product."""
    bands = np.eye(7)[np.minimum(np.arange(45) // 6, 6)]
    weights = np.ones(7 * len(task))
    return timer(
        lambda x: (np.abs(np.fft.rfft(x, 256)[:, :45]) ** 2 @ bands).ravel() @ weights, windows(task, 1)
    )


def dataset_of(rest, task):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "manifest.csv")
        path.write_text(f"file,label,start,end\n{rest},low,0,60\n{task},high,0,60\n")
        return read_manifest(path)


def voters(rest, task):
    """cogrig's timer, scikit-learn's, and how often they agree, from band powers to three votes."""
    dataset = dataset_of(rest, task)
    calibration = train(dataset, "ensemble").calibration
    trained = CalibrationParts("ensemble", calibration, None)
    voters, arrays, whiten = Voters(trained), calibration.arrays, trained.models["whiten"]
    features = np.concatenate([ensemble.measure(each).features for each in dataset.segments])[::4]
    points, targets = arrays["exemplars"].astype(float), arrays["exemplar_labels"]
    groups = [points[targets == label] for label in (0, 1)]
    mixtures = [ensemble.mixture_of(group) for group in groups]
    kernels = [KernelDensity(bandwidth=float(arrays["width"][0])).fit(group) for group in groups]
    neighbours = KNeighborsClassifier(int(arrays["k"][0])).fit(points, targets)

    def theirs(row):
        x = whiten(row - arrays["centre"])[None]
        mixture, parzen = (np.argmax([fit.score_samples(x) for fit in fits]) for fits in (mixtures, kernels))
        return mixture, neighbours.predict(x)[0], parzen

    agreement = np.mean([voters.votes(row) == theirs(row) for row in features])
    return timer(voters.votes, features), timer(theirs, features), agreement
