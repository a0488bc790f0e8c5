"""The release, the code under test, and what the release makes for the simulated wearer."""

import pytest

from tests import rigs
from tests.compatibility.recordings import joined
from tests.compatibility.released_folders import make_folders
from tests.compatibility.versions import TRAIN, Version, unpack_release
from tests.shared_data import ROOT


@pytest.fixture(scope="session")
def release(program, tmp_path_factory):
    tree = unpack_release(program("git"), tmp_path_factory.mktemp("release"))
    return Version(tree, tmp_path_factory.mktemp("release-scratch"))


@pytest.fixture(scope="session")
def current(tmp_path_factory):
    return Version(ROOT, tmp_path_factory.mktemp("current-scratch"))


@pytest.fixture(scope="session")
def simulated(release, tmp_path_factory):
    """A folder with the release's `METHOD.cogcal` for each method, and its `three-labels.cogcal`.

    `rest.edf` is a baseline. `unseen.edf` is a task and rest, the medium load, and again a task.
    """
    folder = tmp_path_factory.mktemp("simulated")

    def medium(seconds, seed):
        """The task's EEG, with the heart and skin of rest."""
        source, rest = rigs.working(seconds, seed), rigs.resting(seconds, seed)
        source.samples |= {stream: x for stream, x in rest.samples.items() if stream.kind != "eeg"}
        return source

    recordings = {
        "rest": rigs.resting(30),
        "medium": medium(22, seed=3),
        "task": rigs.working(22),
        "unseen": joined(rigs.working(36, seed=4), medium(12, seed=5), rigs.working(12, seed=6)),
    }
    for name, source in recordings.items():
        rigs.write_edf(folder / f"{name}.edf", source)
    (folder / "two.csv").write_text("file,label\nrest.edf,low\ntask.edf,high\n")
    (folder / "three.csv").write_text("file,label\nrest.edf,low\nmedium.edf,medium\ntask.edf,high\n")
    wanted = [(name, "two.csv", name) for name in ("workload", "ensemble", "gauges", "cepstral")]
    release.run_all(
        [*TRAIN, folder / manifest, "--method", method, "-o", folder / f"{name}.cogcal"]
        for name, manifest, method in [*wanted, ("three-labels", "three.csv", "workload")]
    )
    return folder


@pytest.fixture(scope="session")
def released_folders(release, simulated, tmp_path_factory):
    """A node's and a host's data folder, as the release left them. Tests that write to them take a copy."""
    return make_folders(release, simulated, tmp_path_factory.mktemp("released-folders"))
