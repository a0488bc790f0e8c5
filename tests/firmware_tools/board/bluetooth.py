"""Stands in for a board's radio. It prints what goes on the air, and a central connects to each advert."""

import binascii
import json

import bench
import machine

_HANDLE, _CENTRAL = 9, 64


def UUID(text):
    return bytes(reversed(binascii.unhexlify(text.replace("-", ""))))


def _say(*words):
    print(json.dumps([bytes(w).hex() if isinstance(w, (bytes, memoryview)) else w for w in words]))


class BLE:
    _notified = 0

    def active(self, on):
        self._on, self._queue = on, []

    def config(self, mtu):
        self._wanted = mtu

    def irq(self, handler):
        self._handler = handler

    def gatts_register_services(self, services):
        ((service, characteristics),) = services
        _say("service", service, *[word for each in characteristics for word in each])
        return (tuple(_HANDLE if flags & 0x10 else 1 for _, flags in characteristics),)

    def gap_advertise(self, interval_us, adv_data, resp_data):
        assert self._on
        _say("advert", adv_data, resp_data)
        self._handler(1, (_CENTRAL, 0, b""))
        if bench.MTU > 23 and not self._notified:
            self._handler(21, (_CENTRAL, min(bench.MTU, self._wanted)))

    def gap_disconnect(self, central):
        _say("queued", sum(map(len, self._queue)))
        self._queue.clear()
        self._handler(2, (central, 0, b""))

    def gatts_notify(self, central, handle, data):
        assert central == _CENTRAL
        assert handle == _HANDLE
        if bench.JAM[0] <= machine.Timer.fired < bench.JAM[1]:
            self._queue.append(bytearray(data))
            return
        if self._queue:
            _say("queued", sum(map(len, self._queue)))
        while self._queue:
            _say("notify", bytes(self._queue.pop(0)))
        self._notified += 1
        if len(data) == 1 and data[0] == 0:
            # A notification that goes straight out allocates nothing.
            print('["notify", "00"]')
            return
        if self._notified in bench.REFUSED:
            raise OSError(12)
        _say("notify", data)
        if self._notified == bench.LEAVES_AFTER:
            self._handler(2, (_CENTRAL, 0, b""))
