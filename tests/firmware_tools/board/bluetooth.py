"""Stands in for a board's radio. It prints what goes on the air, and a central connects to each advert."""

import binascii
import json

import bench

_HANDLE, _CENTRAL = 9, 64


def UUID(text):
    return bytes(reversed(binascii.unhexlify(text.replace("-", ""))))


def _say(*words):
    print(json.dumps([bytes(w).hex() if isinstance(w, (bytes, memoryview)) else w for w in words]))


class BLE:
    _notified = 0

    def active(self, on):
        self._on = on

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

    def gatts_notify(self, central, handle, data):
        assert (central, handle) == (_CENTRAL, _HANDLE)
        self._notified += 1
        if self._notified in bench.REFUSED:
            raise OSError(12)
        _say("notify", data)
        if self._notified == bench.LEAVES_AFTER:
            self._handler(2, (_CENTRAL, 0, b""))
