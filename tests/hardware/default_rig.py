"""A Muse and a chest strap behind the stand-in BlueZ, sending real EEG and real beat intervals.

The packets are encoded here from recordings, in each device's format and at its rates. Motion is made up.
"""

import shutil
import struct

import numpy as np

from tests.hardware import firmware, wire
from tests.hardware.bluez import Bluez
from tests.hardware.full_rig import acceleration_mg, gait_uv
from tests.hardware.running import write_config
from tests.hardware.wire import muse_uuid, sig
from tests.shared_data import DATA

_EEG = DATA / "exports/muse_lsl/data_2017-09-13-15.30.01.csv"
_BLOCKS = 2560
"""Of 12 samples each: two minutes, which hold a whole number of steps."""


class RealMuse(firmware.Muse):
    """It sends 121 notifications a second: four electrodes, acceleration, rotation and its battery."""

    walks = False

    def __init__(self):
        still = np.loadtxt(_EEG, delimiter=",", skiprows=1, usecols=range(1, 5), max_rows=12 * _BLOCKS).T
        walking = still + gait_uv(np.arange(12 * _BLOCKS) / 256, 4)
        counts = np.clip(np.rint(np.array([still, walking]) / 0.48828125) + 2048, 0, 4095)
        self._counts = counts.astype(int).reshape(2, 4, _BLOCKS, 12)
        super().__init__()

    def packet(self, n):
        counts = self._counts[int(self.walks), :, n % _BLOCKS].tolist()
        items = [(muse_uuid(f"000{3 + row}"), wire.muse_eeg(n, counts[row])) for row in (3, 2, 0, 1)]
        for m in range(n * 13 // 16, (n + 1) * 13 // 16):
            motion = [
                round(16.384 * mg) for i in range(3) for mg in acceleration_mg(3 * m + i, 52, self.walks)
            ]
            items.append((muse_uuid("000a"), struct.pack(">H9h", m % 2**16, *motion)))
            items.append(
                (muse_uuid("0009"), struct.pack(">H9h", m % 2**16, *(each // 20 for each in motion)))
            )
        return items + [(muse_uuid("000b"), struct.pack(">HH16x", n % 2**16, 80 * 512))] * (n % 20 == 0)


class RealStrap(firmware.Strap):
    def __init__(self):
        once = np.loadtxt(DATA / "gudb/w00-walking.csv", delimiter=",", skiprows=1, usecols=1) / 1000
        self._intervals = np.tile(once, 100)
        self._seconds = np.cumsum(self._intervals).astype(int)
        super().__init__()

    def packet(self, n):
        latest = self._intervals[self._seconds.searchsorted(n)]
        return [(sig("2a37"), wire.heart_rate(round(60 / latest), self._intervals[self._seconds == n]))]


class DefaultRig:
    def __init__(self, folder, settings):
        daemon = shutil.which("dbus-daemon")
        assert daemon, "dbus-daemon is not installed"
        self._bluez, self._muse = Bluez(daemon), RealMuse()
        config = write_config(
            folder,
            {"device": "muse", "address": self._bluez.add(self._muse).address},
            {"device": "heart_rate", "address": self._bluez.add(RealStrap()).address},
        )
        config.write_text(settings + config.read_text())
        self._bluez.__enter__()

    def environment(self):
        return {"DBUS_SYSTEM_BUS_ADDRESS": self._bluez.bus_address}

    def walk(self):
        self._muse.walks = True

    def close(self):
        self._bluez.__exit__()
