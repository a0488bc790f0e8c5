"""A full rig: one wearer's real EEG and ECG from ActiView, with stand-ins for a BITalino and a BNO08x."""

import math
import os
import select
import socket
import threading
import time
import tty
from contextlib import ExitStack, suppress

import numpy as np

from cogrig.recordings import open_recording
from tests.compatibility.versions import TRAIN
from tests.hardware import firmware, wire
from tests.hardware.running import write_config
from tests.shared_data import DATA

RATE, STEPS_PER_SECOND = 500, 1.8
REST, TASK = (DATA / f"eegmat/Subject00_{i}.edf" for i in (1, 2))


def real_signals():
    """The sites, and 170 s of rest and then 60 s of the task (channels, samples) in uV."""
    recordings = [open_recording(path) for path in (REST, TASK)]
    parts = [
        np.vstack([c.samples for c in each.read(0, s)]) for each, s in zip(recordings, (170, 60), strict=True)
    ]
    return [*recordings[0].streams[0].channels, "ECG"], np.hstack(parts)


def calibrate(folder, version):
    """The config's lines for all six estimators. Calibrations that are in the folder already are kept."""
    (manifest := folder / "manifest.csv").write_text(f"file,label\n{REST},low\n{TASK},high\n")
    paths = {method: folder / f"{method}.cogcal" for method in ("workload", "ensemble", "gauges", "cepstral")}
    version.run_all(
        [*TRAIN, manifest, "--method", method, "-o", path]
        for method, path in paths.items()
        if not path.exists()
    )
    return f'estimators = ["workload", "rest_load", "drop"]\ncalibration = {list(map(str, paths.values()))}\n'


def gait_uv(t, channels):
    """A made-up artefact (channels, samples) at the rate of the steps and at twice that."""
    phase = 2 * np.pi * STEPS_PER_SECOND * t + np.arange(channels)[:, None]
    return 20 * np.sin(phase) + 8 * np.sin(2 * phase)


def acceleration_mg(n, rate, walks):
    """Of sample `n`, with a little noise."""
    phase = 2 * math.pi * STEPS_PER_SECOND * n / rate
    sway = [walks * mg * math.sin(k * phase) + n * k % 5 for k, mg in ((0.5, 80), (2, 40), (1, 250))]
    return round(sway[0]), round(sway[1]), 1000 + round(sway[2])


class RealActiView(firmware.Firmware):
    packets_per_second, starts_itself = RATE / 2, True
    walks = False

    def __init__(self, samples):
        walking = samples.copy()
        walking[:-1] += gait_uv(np.arange(samples.shape[1]) / RATE, len(samples) - 1)
        self._counts = [np.rint(32 * each).astype("<i4") for each in (samples, walking)]
        self._bytes = [
            np.ascontiguousarray(each.T).view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
            for each in self._counts
        ]
        self._size = 2 * 3 * len(samples)
        super().__init__()

    def packet(self, n):
        start = n * self._size % len(self._bytes[0])
        return self._bytes[self.walks][start : start + self._size]

    def taken(self, t, eeg_uv):
        """When the sample with these values, which the node put near `t`, was due to be sent."""
        near = round(t * RATE) + np.arange(-5 * RATE, RATE)
        sent = np.array([each[:-1].take(near, axis=1, mode="wrap") for each in self._counts])
        sample = near[np.abs(sent - 32 * eeg_uv[:, None]).sum(axis=1).min(axis=0).argmin()]
        return self._began + (sample + 1) / RATE


class Skin(firmware.Bitalino):
    def due(self):
        """Frame by frame, not in tens."""
        if self._began is None:
            return []
        first, self._sent = self._sent, int((time.monotonic() - self._began) * 100)
        return [
            ("", wire.bitalino(n, [204 + 5 * math.sin(n / 300) + n % 2])) for n in range(first, self._sent)
        ]


class Head(firmware.Bno08x):
    walks = False

    def packet(self, n):
        return wire.bno08x(n, (9000, -110, 2085, *acceleration_mg(n, 100, self.walks)))


class FullRig:
    """One thread sends for all three devices every 2 ms."""

    def __init__(self, folder, settings):
        sites, samples = real_signals()
        self.eeg, self.head = RealActiView(samples), Head()
        self._stack, self._leaving, self._ports = ExitStack(), threading.Event(), {}
        self._server = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        port = self._server.getsockname()[1]
        config = write_config(
            folder,
            {"device": "actiview", "host": "127.0.0.1", "port": port, "rate": RATE, "channels": len(sites)}
            | {"sites": sites, "reference": []},
            {"device": "bitalino", "port": self._plug(Skin()), "sites": ["EDA"], "rate": 100},
            {"device": "bno08x", "port": self._plug(self.head)},
        )
        config.write_text(settings + config.read_text())
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def environment(self):
        return {}

    def walk(self):
        self.eeg.walks = self.head.walks = True

    def taken(self, t, eeg_uv):
        return self.eeg.taken(t, eeg_uv)

    def _plug(self, device):
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        for end in (master, slave):
            self._stack.callback(os.close, end)
        self._ports[master] = device
        return os.ttyname(slave)

    def _serve(self):
        while not self._leaving.is_set():
            asked = select.select([self._server, *self._ports], [], [], 0.002)[0]
            if self._server in asked:
                client = self._stack.enter_context(self._server.accept()[0])
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.eeg.power_on()
                self._ports[client.fileno()] = self.eeg
            for end, device in list(self._ports.items()):
                with suppress(OSError):
                    replies = device.take(os.read(end, 1024)) if end in asked else []
                    if data := b"".join(data for _, data in replies + device.due()):
                        os.write(end, data)

    def close(self):
        self._leaving.set()
        self._thread.join()
        self._stack.close()
