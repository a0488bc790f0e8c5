"""The packets here are made from the table in the decoder's docstring, not by the firmware."""

import itertools
import json
import random
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogrig.sensors.devices.pod import Pod
from cogrig.sensors.links.link import LinkError
from tests.hardware.wire import decoded

POD = Pod(port="p", sites=("Fp1", "", "EDA"), rate=100)
INPUTS = [
    {"site": "Fp1", "kind": "eeg", "zero": 32768, "step": 0.5},
    {"site": "EDA", "kind": "eda", "zero": 0, "step": 0.001},
]


def packet(kind, counter, payload, version=1):
    header = (
        b"\xc9\x6d"
        + struct.pack("<BBH", version, kind, len(payload))
        + (counter % 2**24).to_bytes(3, "little")
    )
    body = header + bytes([zlib.crc32(header) % 256]) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def description(**changes):
    return packet(0, 0, json.dumps({"rate": 100, "inputs": INPUTS} | changes).encode())


def samples(first):
    """The second input holds the sync bytes."""
    return packet(1, first, b"".join(struct.pack("<HH", n % 2**16, 0x6DC9) for n in range(first, first + 10)))


def stream(first=0):
    return [description(), *map(samples, range(first, first + 400, 10))]


def numbers(pieces):
    """Of the samples decoded, each of which must have the value that was sent under its number."""
    found, (values,) = decoded(POD, pieces)
    assert values.tolist() == [(n % 2**16 - 32768) / 2 for n in found]
    return found


def test_counts_become_microvolts_and_microsiemens_by_the_description():
    data = [description(), packet(1, 7, bytes.fromhex("0a80 8813 f67f 7017"))]
    assert decoded(POD, data, "eeg") == ([7, 8], pytest.approx(np.array([[5, -5]])))
    assert decoded(POD, data, "eda") == ([7, 8], pytest.approx(np.array([[5, 6]])))


def test_samples_wait_for_a_description_and_other_packets_are_passed_over():
    others = [
        packet(2, 0, b'{"state": null}'),
        packet(9, 0, b"new"),
        packet(1, 20, b"odd"),
        packet(1, 20, b""),
    ]
    assert numbers([samples(0), description(later=1), samples(10), *others, samples(20)]) == list(
        range(10, 30)
    )


@given(
    cuts=st.lists(st.integers(0, 2400), max_size=40), garbage=st.binary(max_size=60), at=st.integers(0, 40)
)
def test_neither_cuts_nor_garbage_between_packets_lose_anything(cuts, garbage, at):
    data = b"".join([*stream()[:at], garbage, b"\xc9\x6d\x01", *stream()[at:]])
    edges = [0, *sorted(cuts), len(data)]
    assert numbers([data[a:b] for a, b in itertools.pairwise(edges)]) == list(range(400))


@given(at=st.integers(2, 30), lost=st.integers(0, 9))
def test_lost_packets_leave_their_numbers_out_as_the_counter_wraps(at, lost):
    first = 2**24 - 200
    pieces, sent = stream(first), list(range(first, first + 400))
    assert numbers(pieces[:at] + pieces[at + lost :]) == sent[: 10 * (at - 1)] + sent[10 * (at - 1 + lost) :]


def test_any_flipped_bit_costs_its_packet_and_no_other():
    pieces = stream()[:4]
    for bit in range(8 * len(pieces[2])):
        flipped = (int.from_bytes(pieces[2]) ^ 1 << bit).to_bytes(len(pieces[2]))
        assert numbers([*pieces[:2], flipped, pieces[3]]) == [*range(10), *range(20, 30)]


def test_damage_costs_at_most_two_packets_and_never_invents_a_sample():
    data, chance = b"".join(stream()), random.Random(0)
    for _ in range(300):
        at = chance.randrange(len(description()), len(data) // 2)
        found = numbers(
            [data[:at] + chance.randbytes(chance.randrange(50)) + data[at + chance.randrange(50) :]]
        )
        assert (len(found) >= 380, found[-1]) == (True, 399)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (packet(1, 0, b"", version=2), "sends format 2"),
        (description(rate=250), "samples at 250 Hz"),
        (description(inputs=INPUTS[::-1]), "inputs are EDA, Fp1"),
        (description(inputs=[INPUTS[0] | {"step": 1e300}, INPUTS[1]]), "unreadable"),
        (packet(0, 0, b"\xff{"), "unreadable"),
        (description() + samples(500) + samples(0), "has restarted"),
    ],
)
def test_a_pod_that_is_not_what_the_config_says_gives_the_cause(data, said):
    with pytest.raises(LinkError, match=said):
        POD.decoder().feed(data)


@pytest.mark.parametrize("keys", [{"sites": ()}, {"sites": ("EOG",)}, {"rate": 99.5}, {"rate": 2000}])
def test_a_config_that_no_pod_could_meet_is_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Pod(**{"port": "p", "sites": ("EDA",)} | keys)


def test_a_raw_capture_reads_as_a_recording(succeeds, tmp_path):
    (tmp_path / "raw").write_bytes(b"".join(stream()))
    said = succeeds("cogrig", "inspect", "raw", "--as=pod", "--channels=Fp1,EDA", "--rate=100", "--json")
    assert [(s["kind"], s["samples"]) for s in json.loads(said)["streams"]] == [("eeg", 400), ("eda", 400)]
