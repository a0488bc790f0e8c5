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
from cogrig_host.training.manifest import read_manifest
from cogrig_host.training.train import train
from tests.hardware import firmware, wire
from tests.hardware.running import write_config
from tests.shared_data import DATA

RATE = 500
REST, TASK = (DATA / f"eegmat/Subject00_{i}.edf" for i in (1, 2))


def real_signals():
    """The sites, and 170 s of rest and then 60 s of the task (channels, samples) in uV."""
    recordings = [open_recording(path) for path in (REST, TASK)]
    parts = [
        np.vstack([c.samples for c in each.read(0, s)]) for each, s in zip(recordings, (170, 60), strict=True)
    ]
    return [*recordings[0].streams[0].channels, "ECG"], np.hstack(parts)


def calibrate(folder):
    """The config's lines for all six estimators."""
    (folder / "manifest.csv").write_text(f"file,label\n{REST},low\n{TASK},high\n")
    methods = ["workload", "ensemble", "gauges", "cepstral"]
    for method in methods:
        calibration = train(read_manifest(folder / "manifest.csv"), method).calibration
        (folder / f"{method}.cogcal").write_bytes(calibration.to_bytes())
    paths = [str(folder / f"{method}.cogcal") for method in methods]
    return f'estimators = ["workload", "rest_load", "drop"]\ncalibration = {paths}\n'


class RealActiView(firmware.Firmware):
    packets_per_second, starts_itself = RATE / 2, True

    def __init__(self, samples):
        self.counts = np.rint(32 * samples).astype("<i4")
        self._bytes = np.ascontiguousarray(self.counts.T).view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        self._size = 2 * 3 * len(samples)
        super().__init__()

    def packet(self, n):
        start = n * self._size % len(self._bytes)
        return self._bytes[start : start + self._size]

    def taken(self, sample):
        """When that sample was due to be sent, on the monotonic clock."""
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
        phase = 2 * math.pi * 1.8 * n / 100
        sway = [
            round(self.walks * mg * math.sin(k * phase) + n * k % 5)
            for k, mg in ((0.5, 80), (2, 40), (1, 250))
        ]
        return wire.bno08x(n, (9000, -110, 2085, sway[0], sway[1], 1000 + sway[2]))


class FullRig:
    """One thread sends for all three devices every 2 ms."""

    def __init__(self, folder, settings):
        sites, samples = real_signals()
        self.eeg, self.head = RealActiView(samples), Head()
        self._stack, self._leaving, self._ports = ExitStack(), threading.Event(), {}
        self._server = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        port = self._server.getsockname()[1]
        self.config = write_config(
            folder,
            {"device": "actiview", "host": "127.0.0.1", "port": port, "rate": RATE, "channels": len(sites)}
            | {"sites": sites, "reference": []},
            {"device": "bitalino", "port": self._plug(Skin()), "sites": ["EDA"], "rate": 100},
            {"device": "bno08x", "port": self._plug(self.head)},
        )
        self.config.write_text(settings + self.config.read_text())
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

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
