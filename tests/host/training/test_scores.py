from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import recall_score

from cogrig.core.readings import State
from cogrig_host.training.scores import Trace, balanced_accuracy
from cogrig_host.training.segments import Segment


def test_balanced_accuracy_skips_10_s_and_counts_unknown_as_wrong():
    random, traces, truth, said = np.random.default_rng(0), [], [], []
    for label, ticks in (("low", 900), ("high", 300), ("low", 150)):
        states = random.choice([label, "low", "high", None], ticks).tolist()
        traces.append(
            Trace(Segment((Path(),), label, "", "", 0, ticks / 10), [State(0, state) for state in states])
        )
        truth += [label] * (ticks - 100)
        said += map(str, states[100:])
    assert balanced_accuracy(traces) == pytest.approx(
        recall_score(truth, said, labels=["low", "high"], average="macro")
    )
