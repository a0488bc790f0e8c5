import json
import threading

import pytest

from cogrig.errors import CogrigError
from cogrig.readings import Alert, Beat
from cogrig.sync.spool import Spool
from tests.mqtt import eventually


class Disk:
    """An outbox that can hang or be full."""

    def __init__(self):
        self.stored, self.full, self.moving = [], False, threading.Event()

    def add(self, messages):
        self.moving.wait()
        if self.full:
            raise CogrigError("The disk is full.")
        self.stored += [json.loads(message.payload) for message in messages]


def test_a_hung_disk_drops_readings_but_not_alerts_and_leaves_no_hole_in_seq():
    disk = Disk()
    spool = Spool(disk, {"node": "rig"}, lambda: None, limit=10)
    for reading in [*(Beat(t) for t in range(8)), Alert(8, "overload", True, "load_high")]:
        spool.put(reading)
    disk.moving.set()
    spool.close()
    assert [(m["seq"], m["t"]) for m in disk.stored] == list(enumerate([0, 1, 2, 3, 4, 8]))
    assert spool.dropped == 3


def test_messages_wait_for_a_full_disk(caplog):
    disk = Disk()
    disk.full = True
    disk.moving.set()
    spool = Spool(disk, {"node": "rig"}, lambda: None)
    spool.put(Beat(1))
    eventually(lambda: "The disk is full." in caplog.text)
    disk.full = False
    eventually(lambda: disk.stored)
    disk.full = True
    spool.put(Beat(2))
    with pytest.raises(CogrigError, match=r"1 messages could not be stored\. The disk is full"):
        spool.close()
