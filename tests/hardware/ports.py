"""Firmware behind a pty or a loopback TCP port."""

import os
import select
import socket
import threading
import tty
from contextlib import suppress


class Pty:
    def __init__(self, firmware, path):
        self.firmware, self.path = firmware, path
        self._thread = None

    def __enter__(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.path.symlink_to(os.ttyname(self._slave))
        self.firmware.power_on()
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def _serve(self):
        while not self._leaving.is_set():
            asked = select.select([self._master], [], [], 0.01)[0]
            replies = self.firmware.take(os.read(self._master, 1024)) if asked else []
            with suppress(BlockingIOError):
                os.write(self._master, b"".join(data for _, data in replies + self.firmware.due()))

    def __exit__(self, *_):
        if self._thread:
            self._leaving.set()
            self._thread = self._thread.join()
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    plug_in, unplug = __enter__, __exit__


class TcpServer:
    def __init__(self, firmware):
        self._firmware = firmware
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self._leaving, self._dropping = threading.Event(), threading.Event()
        self.drop = self._dropping.set
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def _serve(self):
        while not self._leaving.is_set():
            if select.select([self._server], [], [], 0.01)[0]:
                with self._server.accept()[0] as client, suppress(OSError):
                    self._dropping.clear()
                    self._firmware.power_on()
                    while not self._dropping.wait(0.01):
                        data = b"".join(data for _, data in self._firmware.due())
                        client.sendall(data[:7])
                        client.sendall(data[7:])

    def __exit__(self, *_):
        self._leaving.set()
        self.drop()
        self._thread.join()
        self._server.close()
