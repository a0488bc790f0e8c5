"""The vectors are from the tests of Polar's SDK, but for one real frame."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.sensors.devices.polar import PolarOh1, PolarVerity
from tests.hardware import firmware, wire
from tests.hardware.running import running
from tests.mqtt import eventually

H = bytes.fromhex
OH1 = PolarOh1(address="a", intervals=True)


def decoded(kind, *frames, reply=b""):
    return wire.decoded(OH1, [(reply, wire.PMD_CONTROL), *((each, wire.PMD_DATA) for each in frames)], kind)[
        1
    ]


def pulse(*green_and_ambient):
    return [ambient - sum(green) / 3 for *green, ambient in green_and_ambient]


def test_a_plain_pulse_frame_is_the_ambient_light_less_the_green():
    frame = wire.pmd(1, 2, 0, H("010203 040506 FFFF7F 000000 FFFFFF 0FEFEF 000080 0FEFEF"))
    expected = pulse((197121, 394500, 8388607, 0), (-1, -1052913, -8388608, -1052913))
    assert decoded("pulse", frame)[0] == pytest.approx(expected)


def test_compressed_pulse_differences_are_packed_from_the_lowest_bit():
    """The SDK's frame, cut after its first differences."""
    frame = wire.pmd(1, 2, 0x80, H("2C2D00 C27700 D3D2FF 3D88FF 0A01 B2F0EE3411"))
    first = np.array([11564, 30658, -11565, -30659])
    assert decoded("pulse", frame)[0] == pytest.approx(pulse(first, first + np.array([178, -68, -178, 68])))


def test_a_real_verity_frame_of_two_blocks_decodes_to_its_last_byte():
    """From a user of the bleakheart library."""
    frame = H(
        "012d3bbaacab31180b80 bb1af87d9bf894b9f8df20f6 082a"
        "cbead5e200d2de2cccdab6eef5d5f91117faf1efbf99caa7ec05e24ce2dfe3fe19316636e80ed6c239cbf627da2f2c1124ce"
        "d8e2ec3e0d211e0ff1ddd38e192df93fbea30708f33011ee1e32cd0611d81112e01419c905001d39f8e9978fbbea14f9db0e"
        "1c2528fec7cbd50034fc11feee16ff18deecd007e3dbed175a3d66dbc5dc06f1301a9b1a03345f1cebf0fbc90f16fc3b183b"
        "da1c1fd519d11111de08f5292afafc0f20e3 0a07"
        "0374af4101f2f7d0bffc3510e0c3fc2b883100030b5cbfc2012b204180040d3850c3fc"
    )
    steps = np.frombuffer(frame, "i1", 42 * 4, 24).reshape(42, 4)
    expected = np.cumsum([[-517445, -484483, -476780, -646945], *steps], axis=0)
    [wave] = decoded("pulse", frame)
    assert (len(wave), wave[:43]) == (1 + 42 + 7, pytest.approx(pulse(*expected)))
    # Read from the highest bit, the second block's steps would be ten times the first's.
    assert np.abs(np.diff(wave[42:])).max() < np.abs(np.diff(wave[:43])).max()
    assert decoded("pulse", frame[:-1]).size == 0


def test_compressed_acceleration_is_in_milli_g_or_in_the_unit_that_the_start_reply_gives():
    frame = wire.pmd(2, 2, 0x81, H("F1FF 1400 F003 0601 7B0F08"))
    assert (
        pytest.approx(np.array([[-15, 20, 1008], [-20, 17, 1008]])) == decoded("acceleration", frame).T * 1000
    )
    frame = wire.pmd(2, 2, 0x80, H("7107 F06A 9E8D 0A01 BE5CBEBA"))
    counts = np.cumsum([[1905, 27376, -29282], [190, -105, -85]], axis=0)
    assert pytest.approx(counts * 2.44e-4) == decoded("acceleration", frame).T
    reply = H("F0 02 02 00 00 05 01") + struct.pack("<f", 6.1e-5)
    assert pytest.approx(counts * 6.1e-5) == decoded("acceleration", frame, reply=reply).T


@given(st.lists(st.tuples(*[st.integers(-(2**15), 2**15 - 1)] * 3), min_size=1), st.integers(1, 30))
def test_any_samples_survive_compression(samples, block):
    frame = wire.pmd(2, 1, 0x81, wire.pmd_compressed(samples, 2, block))
    assert pytest.approx(np.array(samples)) == decoded("acceleration", frame).T * 1000


@given(st.sampled_from([1, 2]), st.sampled_from([0x80, 0x81]), st.lists(st.integers(0, 40)), st.binary())
def test_no_compressed_frame_or_reply_is_an_error(measurement, form, blocks, reply):
    frame = wire.pmd(measurement, 1, form, bytes(18 - 6 * measurement) + bytes(blocks))
    kind = "pulse" if measurement == 1 else "acceleration"
    assert np.isfinite(decoded(kind, frame, reply=H("F0020200 00") + reply)).all()


def test_intervals_are_in_milliseconds_and_a_doubted_one_voids_those_before_it():
    assert decoded("rr", wire.pmd(3, 0, 0, H("80 8080 8080 FF 00 0100 0100 00"))).tolist() == [[0.001]]
    moved, off_the_skin = ((800, 6), (810, 7), (820, 6), (830, 0)), ((840, 6), (850, 4))
    assert decoded("rr", wire.pmd_intervals(*moved), wire.pmd_intervals(*off_the_skin)).tolist() == [
        [0.82, 0.83]
    ]


@pytest.mark.slow
def test_each_sensor_is_started_with_the_settings_that_it_lists_and_left_as_new(bluez):
    oh1, verity, left_in_sdk_mode = (
        bluez.add(each) for each in (firmware.PolarOh1(), firmware.PolarVerity(), firmware.PolarVerity())
    )
    left_in_sdk_mode.firmware.running |= {9: 0, 2: 416}
    devices = (
        PolarOh1(address=oh1.address, intervals=True),
        PolarVerity(address=verity.address),
        PolarVerity(address=left_in_sdk_mode.address, intervals=True, name="arm"),
    )
    with running(*devices) as rig:
        eventually(lambda: len({chunk.stream for chunk in rig.chunks}) == 7)
        eventually(lambda: all(each["measured_rate"] for each in rig.status()))
        assert [each["measured_rate"] for each in rig.status()] == pytest.approx([135, 135, 55], rel=0.08)
    last = {chunk.stream: chunk.samples for chunk in rig.chunks}
    for name in ("polar_oh1", "polar_verity"):
        assert last[f"{name} acceleration"][:, 0] == pytest.approx([0, 0, 1])
    assert last["arm rr"][0, :2].tolist() == last["polar_oh1 rr"][0, :2].tolist() == [0.81, 0.78]
    assert [each.firmware.running for each in (oh1, verity, left_in_sdk_mode)] == [{}, {}, {}]
