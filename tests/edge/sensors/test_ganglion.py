"""The vectors are from OpenBCI's own JavaScript tests, and the scale is from its data format page."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogrig.sensors.devices.ganglion import Ganglion
from tests.hardware import firmware, wire
from tests.hardware.running import running
from tests.mqtt import eventually

H = bytes.fromhex
GANGLION = Ganglion(address="a", sites=["Fp1", "Fp2", "O1", "O2"])
UV = 0.001869917138805
COUNTS = np.cumsum(np.random.default_rng(0).integers(-90_000, 90_000, (700, 4)), axis=0)
FIRMWARE = [(2, 18, 201), (2, 19, 201), (3, 18, 201), (3, 19, 201), (3, 18, 200), (3, 19, 200)]


def decoded(packets, kind=None, revision=b""):
    stream = [(revision, wire.sig("2a28")), *((each, wire.GANGLION_DATA) for each in packets)]
    return wire.decoded(GANGLION, stream, kind)


@pytest.mark.parametrize(
    ("packet", "first", "second"),
    [
        ("01 000000002000280004 8000BC00070028C00A 00", [0, 2, 10, 4], [131074, 245760, 114698, 49162]),
        (
            "01 FFFF7FFFBFFFE7FFF5 00014F8E30001FF001 00",
            [-3, -5, -7, -11],
            [-262139, -198429, -262137, -4095],
        ),
        ("65 00000000080005000048 0009F001B000300008", [0, 2, 10, 4], [262148, 507910, 393222, 8]),
    ],
)
def test_differences_are_taken_from_the_last_sample(packet, first, second):
    start = np.array([1, -1, 2**23 - 1, -(2**23)])
    numbers, values = decoded(
        [b"\0" + H("000001 FFFFFF 7FFFFF 800000") + bytes(7), H(packet)], revision=b"2.0.1"
    )
    assert numbers == [0, 1, 2]
    assert pytest.approx(np.array([start, start - first, start - first - second]), rel=1e-4) == values.T / UV


@pytest.mark.parametrize(("version", "width", "cycle"), FIRMWARE)
@settings(max_examples=8)
@given(at=st.integers(105, 230), lost=st.integers(0, 90))
def test_every_sample_is_true_and_has_its_number_whatever_is_lost(version, width, cycle, at, lost):
    packets = list(wire.ganglion_stream(COUNTS, version, width, cycle))
    numbers, values = decoded(packets[:at] + packets[at + lost :], revision=b"%d.0.1" % version)
    # A difference loses its lowest bit, and a whole sample its lowest seven.
    assert np.abs(values.T / 0.00186995 - COUNTS[numbers]).max() <= (210 if version == 2 else 135)
    # After a loss, differences are of no use until the next cycle.
    assert len(set(numbers)) == len(numbers) >= 698 - 2 * lost - 200 * (version == 2 and lost > 0)


def test_acceleration_comes_from_three_packets_in_ten_and_only_if_all_arrive():
    packets = list(wire.ganglion_stream(COUNTS[:402], 3, motion=(-63, 1, 31)))
    numbers, values = decoded(packets[:12] + packets[13:], "acceleration")
    assert numbers == [0, *range(2, 20)]
    assert pytest.approx(np.tile([-1.008, 0.016, 0.496], (19, 1))) == values.T
    assert decoded(wire.ganglion_stream(COUNTS, 3, 19), "acceleration")[0] == []


@pytest.mark.slow
def test_the_older_firmware_streams_over_bluetooth(bluez):
    board = bluez.add(firmware.Ganglion(2))
    with running(Ganglion(address=board.address, sites=["Cz"])) as rig:
        eventually(lambda: len(rig.chunks) > 20)
    assert rig.chunks[0].samples[0, 0] == pytest.approx(firmware.eeg_uv(0, 200)[0], abs=0.01)
    assert {chunk.stream for chunk in rig.chunks} == {"ganglion eeg", "ganglion acceleration"}
