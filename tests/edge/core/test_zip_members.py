import io
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

from cogrig.calibration.bundle import parse_calibration
from cogrig.core.errors import CogrigError
from cogrig.core.zip_members import read_member

METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
MANIFEST = b'{"version": 1, "method": "workload", "labels": ["low", "high"], "levels": [0, 1]}'


def packed(members, method):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return bytearray(buffer.getvalue())


@pytest.mark.parametrize("method", METHODS)
def test_a_member_unpacks_whole_and_damage_is_found(method):
    content = np.random.default_rng(0).bytes(5000) + bytes(2**21)
    data = packed({"ä": content}, method)
    assert read_member(zipfile.ZipFile(io.BytesIO(data)), "ä") == content
    data[2000] ^= 1
    with pytest.raises(zipfile.BadZipFile):
        read_member(zipfile.ZipFile(io.BytesIO(data)), "ä")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"),
    [*zip(METHODS[1:], ["manifest.json", "a.npy", "a.tflite"], strict=True), (METHODS[1], "vectors.json")],
)
def test_a_calibration_that_understates_a_member_is_refused_without_unpacking_it(method, name):
    data = packed({"manifest.json": MANIFEST} | {name: bytes(20 * 2**20)}, method)
    struct.pack_into("<I", data, data.rfind(b"PK\1\2") + 24, 200)
    tracemalloc.start()
    try:
        with pytest.raises(CogrigError, match="damaged"):
            parse_calibration(bytes(data))
        assert tracemalloc.get_traced_memory()[1] < 12 * 2**20
    finally:
        tracemalloc.stop()
