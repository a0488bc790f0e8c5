"""The export under real MicroPython with ulab, and in float32, against the node."""

import json
import subprocess

import numpy as np
import pytest
from ai_edge_litert import interpreter as lite

from cogrig.core.errors import CogrigError
from cogrig.estimators.workload.estimator import WorkloadEstimator, shipped_calibration
from cogrig.recordings.views import Selection
from cogrig_firmware import board_replay, emulator
from cogrig_firmware.package import Target, workload_package
from cogrig_firmware.resources import needs
from cogrig_firmware.verify import decisions, prepare
from tests import ports, rigs
from tests.firmware_tools import float32

pytestmark = pytest.mark.usefixtures("micropython")


def node(trial):
    return decisions(WorkloadEstimator(trial.calibration), trial)


def board(trial, player=board_replay):
    package = workload_package(trial.calibration, trial.target)
    return player.play(package, board_replay.records(trial.source, trial.rest, trial.target))


@pytest.fixture(scope="module")
def trying():
    trial = prepare(shipped_calibration(), ports.trying(), [], None)
    return trial, node(trial)


@pytest.mark.slow
@pytest.mark.parametrize("player", [board_replay, float32], ids=["micropython", "float32"])
def test_it_follows_the_node_through_offsets_faults_drift_and_a_late_baseline(trying, player):
    trial, expected = trying
    ports.assert_same(expected, board(trial, player), 1500)


@pytest.mark.slow
@pytest.mark.parametrize("player", [board_replay, float32], ids=["micropython", "float32"])
def test_it_refuses_artificial_signals_when_the_node_does(player):
    rest = Selection(ports.plain(20, 128), ["eeg"])
    trial = prepare(shipped_calibration(), ports.turning_artificial(), [rest], None)
    played = board(trial, player)
    ports.assert_same(node(trial), played, 300)
    assert played[-1].state is None


@pytest.mark.parametrize(("rate", "most"), [(256, 130_000), (500, 150_000)])
def test_four_channels_and_the_heart_fit_a_pico_and_need_no_more_than_export_says(rate, most):
    task, rest = ports.plain(10, rate, np.ones_like, seed=1), ports.plain(20, rate)
    trial = prepare(shipped_calibration(), task, [rest], None)
    played = board(trial)
    ports.assert_same(node(trial), played, 60)
    peak, said = max(tick.peak for tick in played), needs(trial.calibration, trial.target, float_size=8).heap
    assert 0.8 * said < peak <= said
    assert peak < most


@pytest.mark.slow
def test_a_personal_calibration_takes_its_channels_in_any_order_and_does_without_one(personal):
    names = personal.manifest.montage[:0:-1]

    def reordered(source):
        ((stream, samples),) = [each for each in source.samples.items() if each[0].kind == "eeg"]
        rows = [stream.channels.index(name) for name in names]
        return rigs.Arrays(rigs.one_stream("eeg", stream.rate, samples[rows], names))

    trial = prepare(personal, reordered(rigs.working(32)), [reordered(rigs.resting(20))], None)
    played = board(trial)
    ports.assert_same(node(trial), played, 250)
    assert {tick.state for tick in played} == {None, "low", "high"}


def test_the_heart_alone_reads_as_on_the_node():
    task, rest = (Selection(ports.plain(25, 100, load), ["ecg"]) for load in (np.ones_like, np.zeros_like))
    trial = prepare(shipped_calibration(), task, [rest], None)
    ports.assert_same(node(trial), board(trial), 150)


def run(main, tmp_path):
    package = workload_package(shipped_calibration(), Target(250, ports.SITES))
    command = emulator.command(package | {"main.py": main.encode()}, tmp_path)
    return subprocess.run(command, capture_output=True, text=True)


def test_its_int8_layer_is_bit_exact_with_litert_reference_kernels(tmp_path):
    theirs = lite.Interpreter(
        model_content=shipped_calibration().models["eeg_few"],
        experimental_op_resolver_type=lite.OpResolverType.BUILTIN_REF,
    )
    theirs.allocate_tensors()
    (source,), (result,) = theirs.get_input_details(), theirs.get_output_details()
    (_, zero), expected = source["quantization"], []
    steps = np.random.default_rng(0).normal(0, 40, (300, source["shape"][1])).clip(-128, 127).astype(np.int8)
    for each in steps:
        theirs.set_tensor(source["index"], each[None])
        theirs.invoke()
        expected.append(
            (theirs.get_tensor(result["index"])[0].astype(int) - result["quantization"][1]).tolist()
        )
    main = f"""
from ulab import numpy as np
from cogrig_workload.network import Network
network = Network("eeg_few")
print([network.steps(np.array(each)).tolist() for each in {(steps.astype(int) - zero).tolist()}])
"""
    assert json.loads(run(main, tmp_path).stdout) == expected


def test_samples_at_another_rate_are_an_error(tmp_path):
    main = "import cogrig_workload, ulab\ncogrig_workload.Workload().tick(ulab.numpy.zeros((4, 50)))"
    assert "ValueError: a tick takes 0.1 s of each channel" in run(main, tmp_path).stderr


def test_an_error_on_the_board_is_reported():
    with pytest.raises(CogrigError, match=r"MicroPython failed \(ImportError"):
        board_replay.play({}, [np.array([board_replay.LOAD], float)])
