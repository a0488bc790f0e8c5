"""The Muse's light channels."""

import numpy as np
import pytest

from cogrig.sensors.devices.muse import Muse
from tests.hardware import firmware
from tests.hardware.running import running
from tests.hardware.wire import decoded, muse_uuid
from tests.mqtt import eventually

MUSE = Muse(address="a", pulse=True)


def test_a_muse_has_the_released_streams_unless_its_pulse_is_asked_for():
    """A stored baseline is taken up only by a rig with the same streams."""
    assert [each.kind for each in Muse(address="a").streams] == ["eeg", "acceleration", "gyro"]
    assert decoded(Muse(address="a"), [(bytes(20), muse_uuid("0010"))], "pulse")[0] == []


def test_the_light_is_unsigned_big_endian_and_turned_so_that_a_beat_is_a_peak():
    body = bytes.fromhex("000001 000100 010000 800000 FFFFFF 000000")
    stream = [(count.to_bytes(2) + body, muse_uuid("0010")) for count in (65_535, 1)]
    numbers, values = decoded(MUSE, stream, "pulse")
    assert values[0, :6].tolist() == [-1, -256, -65_536, -(2**23), 1 - 2**24, 0]
    assert numbers[6] - numbers[0] == 12


@pytest.mark.parametrize(("tag", "channels", "samples"), [(0x34, 4, 3), (0x35, 8, 2), (0x36, 16, 1)])
def test_an_athenas_pulse_is_the_mean_of_its_inner_sensors_under_every_preset(tag, channels, samples):
    inner = range(4) if channels == 4 else range(4, 8)
    light = [900_000 + n + i if i in inner else 7 for n in range(samples) for i in range(channels)]
    block = sum(each << 20 * i for i, each in enumerate(light)).to_bytes(len(light) * 20 // 8, "little")
    packet = bytes([14 + len(block), *bytes(8), tag, 2, 0, 0, 0]) + block
    numbers, values = decoded(MUSE, [(packet, muse_uuid("0013"))], "pulse")
    assert numbers == list(range(2 * samples, 3 * samples))
    assert values[0].tolist() == [-900_000 - n - np.mean(inner) for n in range(samples)]


def test_the_real_athena_capture_gives_a_smooth_wave_at_64_hz(data):
    rows = firmware.athena_capture(data / "wire/muse_athena_raw/data_p1041.txt")
    numbers, [wave] = decoded(MUSE, [(packet, uuid) for _, uuid, packet in rows], "pulse")
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert len(numbers) / (rows[-1][0] - rows[0][0]) == pytest.approx(64, rel=0.01)
    assert np.corrcoef(wave[1:], wave[:-1])[0, 1] > 0.95


def test_a_muse_2016_is_refused_and_an_athena_gets_its_own_preset(bluez, data):
    old, athena = bluez.add(firmware.Muse()), bluez.add(firmware.AthenaCapture(data))
    with running(
        Muse(address=old.address, pulse=True), Muse(address=athena.address, pulse=True, name="a")
    ) as rig:
        assert "Remove pulse = true" in eventually(lambda: rig.alerts)[0].detail
        eventually(lambda: b"\x06p1035\n" in athena.firmware.commands)
