import gc
import os
import subprocess
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from cogrig.core.errors import CogrigError
from cogrig.recordings import open_recording
from tests import laboratory_files as lab
from tests import rigs
from tests.tables import summary, table, values

CSV = table("time,Fp1,Fp2", ([i / 250, *row] for i, row in enumerate(np.tile(lab.EEG[:2], 4).T)))


def csv(folder):
    (folder / "a.csv").write_text(CSV)
    return folder / "a.csv"


def edf(folder):
    return rigs.write_edf(folder / "a.edf", rigs.resting(3))


@contextmanager
def pipe(folder, content):
    os.mkfifo(path := folder / "pipe")
    writer = threading.Thread(target=path.write_bytes, args=[content], daemon=True)
    writer.start()
    yield path
    writer.join()


@pytest.mark.parametrize("write", [csv, edf, lab.fif, lab.gdf, lab.eeglab])
def test_a_pipe_reads_as_its_file_does_and_leaves_no_copy(tmp_path, monkeypatch, write):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", None)
    file = open_recording(write(tmp_path))
    with pipe(tmp_path, file.path.read_bytes()) as path:
        piped = open_recording(path)
    assert (piped.path, summary(piped)) == (path, summary(file))
    np.testing.assert_array_equal(values(piped), values(file))
    del piped
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"\1\2\3", "is not a recording"), (b"a 1 250 9\na.dat 16\n", "holds a header")],
)
def test_a_refusal_names_the_pipe(tmp_path, content, message):
    with pipe(tmp_path, content) as path, pytest.raises(CogrigError, match=f"{path} {message}"):
        open_recording(path)


def test_standard_input_gives_every_sample(launch):
    output, errors = launch("cogrig", "inspect", "/dev/stdin", stdin=subprocess.PIPE).communicate(CSV)
    assert ("8000 samples at 250 Hz" in output, errors) == (True, "")
