"""The real BrainFlow, on its synthetic board."""

import itertools
import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.core.errors import CogrigError
from cogrig.node.config import load_config
from cogrig.sensors.devices import brainflow_board
from cogrig.sensors.devices.brainflow_board import BrainFlowBoard
from tests.hardware import wire
from tests.hardware.running import running, write_config
from tests.mqtt import eventually


@pytest.fixture
def load(tmp_path):
    return lambda **keys: load_config(write_config(tmp_path, {"device": "brainflow", **keys})).sensor[0]


@pytest.mark.parametrize(
    ("keys", "streams"),
    [
        ({"board": "BRAINBIT_BOARD"}, [("eeg", 250, ("T7", "T8", "O1", "O2"))]),
        ({"board": "enophone"}, [("eeg", 250, ("C4", "C3"))]),
        ({"board": 1, "sites": ["Cz", "ECG"]}, [("eeg", 200, ("Cz",)), ("ecg", 200, ("ECG",))]),
        (
            {"board": "emotibit", "signals": ["pulse", "eda"]},
            [("pulse", 25, ("PPG",)), ("eda", 15, ("EDA",))],
        ),
    ],
)
def test_the_streams_come_from_the_boards_description(load, keys, streams):
    assert [(each.kind, each.rate, each.channels) for each in load(**keys).streams] == streams


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Use a name from BrainFlow's BoardIds"),
        ({"board": "crwon"}, "Did you mean 'crown'"),
        ({"board": -3}, "board is -3"),
        ({"board": "freeeeg32"}, "sites is needed"),
        ({"board": "emotibit"}, "no EEG or ECG"),
        ({"board": "crown", "signals": ["eda"]}, "has no eda"),
    ],
)
def test_a_mistake_is_named(load, keys, message):
    with pytest.raises(CogrigError, match=message):
        load(**keys)


def test_without_the_library_the_extra_is_named(load, monkeypatch):
    brainflow_board._describe.cache_clear()
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    with pytest.raises(CogrigError, match=r"\.\[brainflow\]"):
        load(board="synthetic")


@given(st.lists(st.integers(0, 400)))
def test_blocks_decode_the_same_wherever_the_pipe_cuts_them(cuts):
    data = b"".join(struct.pack("<BI4d", 0, 2, n, -n, n + 1, -n - 1) for n in range(0, 20, 2))
    pieces = [data[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), len(data)])]
    numbers, values = wire.decoded(BrainFlowBoard(board="synthetic", sites=["Cz", "Pz"]), pieces)
    assert numbers == values[0].tolist() == (-values[1]).tolist() == list(range(20))


@pytest.mark.slow
def test_the_synthetic_board_gives_its_sines_on_the_named_inputs(load):
    """Its input i is a sine at 5 i Hz."""
    device = load(board="synthetic", sites=["", "Cz", "", "Pz"], signals=["acceleration", "pulse", "eda"])

    def eeg():
        return [chunk.samples for chunk in rig.chunks if chunk.stream == "brainflow eeg"]

    with running(device) as rig:
        eventually(lambda: sum(each.shape[1] for each in eeg()) >= 250)
        eventually(lambda: {chunk.stream for chunk in rig.chunks} == {each.name for each in device.streams})
    spectrum = np.abs(np.fft.rfft(np.hstack(eeg())[:, :250]))
    assert spectrum[:, 1:].argmax(axis=1) + 1 == pytest.approx([10, 20], abs=1)


def test_a_board_that_does_not_start_says_why(load, tmp_path):
    with running(load(board="cyton", port=str(tmp_path / "absent"))) as rig:
        [alert] = eventually(lambda: rig.alerts)
    assert (alert.reason, "UNABLE_TO_OPEN_PORT_ERROR" in alert.detail) == ("not_found", True)
