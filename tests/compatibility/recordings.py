"""Short recordings for the two versions to read."""

import edfio
import numpy as np

from tests import rigs


def joined(*sources):
    """Sources in memory that have the same streams, one after another."""
    return rigs.Arrays(*((s, np.hstack([each.samples[s] for each in sources])) for s in sources[0].streams))


def write_stretches(path, *stretches, labels=None):
    """Join (EDF file, start, end) stretches into one file. It has the signals with these labels, or all."""
    parts = [(edfio.read_edf(file), start, end) for file, start, end in stretches]
    signals = [
        edfio.EdfSignal(
            np.concatenate([edf.get_signal(signal.label).get_data_slice(*span) for edf, *span in parts]),
            signal.sampling_frequency,
            label=signal.label,
            physical_dimension=signal.physical_dimension,
        )
        for signal in parts[0][0].signals
        if labels is None or signal.label in labels
    ]
    edfio.Edf(signals).write(path)
    return path
