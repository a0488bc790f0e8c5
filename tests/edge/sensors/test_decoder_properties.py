"""Whatever a link does to the bytes, a decoder gives true samples under their true numbers, or none."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.sensors.decoding import Samples
from cogrig.sensors.devices.actiview import ActiView
from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.bno08x import Bno08x
from cogrig.sensors.devices.cyton import Cyton, CytonDaisy
from cogrig.sensors.devices.ganglion import Ganglion
from cogrig.sensors.devices.heart_rate import HeartRate
from cogrig.sensors.devices.muse import Muse
from cogrig.sensors.devices.nmea import Nmea
from cogrig.sensors.devices.pieeg import PiEeg
from cogrig.sensors.devices.polar import PolarH10, PolarOh1
from cogrig.sensors.devices.thinkgear import ThinkGear
from cogrig.sensors.devices.unicorn import Unicorn
from tests.hardware import firmware, wire
from tests.hardware.wire import decoded

SITES = [f"EEG {i}" for i in range(16)]
# The values are full of the protocols' own sync and stop bytes.
OFFSETS = np.array([-0x5F5F60, -0x3F3F40, 0x10A0C0, 0x2000A0, 0x30C000, -0x200000, 0x500000, 0x60C0A0])
BYTE_DEVICES = {
    "thinkgear": (ThinkGear(port="p"), lambda n: wire.thinkgear_raw(n - 0x5556)),
    "cyton": (Cyton(port="p", sites=SITES[:8]), lambda n: wire.cyton(n, OFFSETS + n, (-0x3F60, 0, 0xC0))),
    "daisy": (CytonDaisy(port="p", sites=SITES), lambda n: wire.cyton(n, np.roll(OFFSETS, n % 2) + n)),
    "unicorn": (Unicorn(port="p"), lambda n: wire.unicorn(65_400 + n, OFFSETS + n, [0xC0, 0x0A0D] * 3)),
    "pieeg": (PiEeg(sites=SITES[:8]), lambda n: wire.pieeg(n - 100, OFFSETS + n)),
    "bitalino": (Bitalino(port="p", sites=["EDA", "EDA 2"]), lambda n: wire.bitalino(n, [n, 1023 - n])),
    "bno08x": (Bno08x(port="p"), lambda n: wire.bno08x(n, [n, -0x5556, 0, 1, 2, 3])),
    "nmea": (Nmea(port="p"), lambda n: wire.rmc(n, n / 100)),
    "actiview": (ActiView(rate=512, channels=2, sites=SITES[:2]), lambda n: wire.triples([n, -n], "little")),
}
FRAMED = [name for name in BYTE_DEVICES if name not in ("actiview", "pieeg")]
COUNT = 300


def packets(name):
    return BYTE_DEVICES[name][0], list(map(BYTE_DEVICES[name][1], range(COUNT)))


def pairs(device, pieces):
    numbers, values = decoded(device, pieces)
    return list(zip(numbers, map(tuple, values.T.tolist()), strict=True))


@pytest.mark.parametrize("name", BYTE_DEVICES)
@given(cuts=st.lists(st.integers(0, 2000), max_size=30), garbage=st.binary(max_size=40))
def test_a_stream_decodes_the_same_wherever_it_is_cut(name, cuts, garbage):
    device, stream = packets(name)
    # A pipe brings a PiEEG's samples, and adds nothing.
    data = b"".join([*stream[:20], garbage * (name != "pieeg"), *stream[20:]])
    edges = [0, *sorted(cuts), len(data)]
    whole = pairs(device, [data])
    assert len(whole) > COUNT / 2.2
    assert pairs(device, [data[a:b] for a, b in itertools.pairwise(edges)]) == whole


@pytest.mark.slow
@pytest.mark.parametrize("name", FRAMED)
def test_garbage_between_packets_loses_nothing(name):
    (device, stream), chance = packets(name), random.Random(0)
    whole, differing = pairs(device, stream), 0
    for garbage in [b"\xaa\xaa\xa0", b"$GP", *(chance.randbytes(chance.randrange(200)) for _ in range(38))]:
        at = chance.randint(10, 250)
        differing += pairs(device, [*stream[:at], garbage, *stream[at:]]) != whole
    # Now and then garbage passes a BITalino's 4-bit checksum, and is taken for a packet.
    assert differing <= (3 if name == "bitalino" else 0)


@pytest.mark.parametrize("name", FRAMED)
def test_damage_inside_packets_costs_a_few_and_almost_never_invents_a_sample(name):
    device, stream = packets(name)
    data, truth, chance = b"".join(stream), pairs(device, stream), random.Random(0)
    # ThinkGear has no counter, so only its values can be right.
    key = (lambda pair: pair[1]) if name == "thinkgear" else (lambda pair: pair)
    invented = 0
    for _ in range(200):
        at = chance.randrange(len(data) // 10, len(data) // 2)
        damaged = data[:at] + chance.randbytes(chance.randrange(20)) + data[at + chance.randrange(20) :]
        found = pairs(device, [damaged])
        assert len(found) >= len(truth) - 10
        assert key(found[-1]) == key(truth[-1])
        invented += len(set(map(key, found)) - set(map(key, truth)))
    # A Cyton and a Unicorn have no checksum and a BITalino has four bits, so some damage cannot be seen.
    assert invented <= (10 if name in ("cyton", "daisy", "unicorn", "bitalino") else 2)


@pytest.mark.parametrize("name", ["cyton", "unicorn", "pieeg", "bitalino", "bno08x", "nmea"])
@given(at=st.integers(10, 270), lost=st.integers(1, 15))
def test_lost_packets_leave_their_numbers_out_as_the_counter_wraps(name, at, lost):
    device, stream = packets(name)
    truth = pairs(device, stream)
    assert pairs(device, stream[:at] + stream[at + lost :]) == truth[:at] + truth[at + lost :]


@pytest.mark.parametrize(
    ("device", "characteristics"),
    [
        (Muse(address="a"), [*firmware.Muse.characteristics, wire.muse_uuid("0013")]),
        (PolarH10(address="a"), firmware.PolarH10.characteristics),
        (HeartRate(address="a"), firmware.Strap.characteristics),
        (Muse(address="a", pulse=True), [*firmware.Muse2.characteristics, wire.muse_uuid("0013")]),
        (PolarOh1(address="a", intervals=True), firmware.PolarOh1.characteristics),
        (Ganglion(address="a", sites=["Cz", "", "ECG"]), firmware.Ganglion.characteristics),
    ],
    ids=["muse", "polar", "strap", "muse with pulse", "optical polar", "ganglion"],
)
def test_any_notification_gives_samples_that_fit_the_streams_or_nothing(device, characteristics):
    decoder, chance = device.decoder(), random.Random(0)
    channels, seen = {s.kind: len(s.channels) for s in device.streams}, set()
    for _ in range(20_000):
        data = bytearray(chance.randbytes(chance.choice([20, 28, 226, 229, chance.randrange(250)])))
        if len(data) > 10:
            data[0] = chance.choice([0, 1, 2, 3, len(data)])
            data[9] = chance.choice([0, 1, 2, 0x11, 0x34, 0x35, 0x47, 0x80, 0x81, 0x88])
        for event in decoder.feed(bytes(data), chance.choice(characteristics)):
            if isinstance(event, Samples):
                assert (len(event.values), event.values.size > 0) == (channels[event.kind], True)
                seen.add(event.kind)
            else:
                assert 0 <= event.percent <= 100
    assert seen == channels.keys()
