"""64-bit ARM, emulated. This shows that the node installs and decides the same there, not how fast."""

import json
import subprocess
import sys
import tomllib

import pytest

from cogrig.recordings import open_recording
from cogrig.recordings.views import Excerpt
from tests.programs import output
from tests.rigs import write_edf
from tests.shared_data import ROOT

pytestmark = pytest.mark.slow

CPUINFO = "".join(
    f"processor\t: {core}\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n"
    "CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n"
    for core in range(4)
)
"""A Pi 4's. LiteRT crashes on reading the host's."""


def install_wheels(folder, python, glibc, *options):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    return output(
        *(sys.executable, "-m", "pip", "install", "--only-binary=:all:", "--target", folder, *options),
        *("--python-version", python, *(f"--platform={tag}_aarch64" for tag in tags)),
        *(
            "-c",
            ROOT / "constraints.txt",
            *project["dependencies"],
            *project["optional-dependencies"]["gpio"],
        ),
    )


@pytest.mark.parametrize(("python", "glibc"), [("3.11", 36), ("3.13", 41)], ids=["bookworm", "trixie"])
def test_the_node_needs_no_compiler_on_raspberry_pi_os(python, glibc, tmp_path):
    report = json.loads(install_wheels(tmp_path, python, glibc, "--dry-run", "--quiet", "--report", "-"))
    files = {each["metadata"]["name"].lower(): each["download_info"]["url"] for each in report["install"]}
    assert all(name.endswith(("aarch64.whl", "any.whl")) for name in files.values())
    assert f"cp{python.replace('.', '')}" in files["numpy"]


@pytest.fixture(scope="module")
def on_arm(program, tmp_path_factory):
    """Runs `cogrig` in Debian's arm64 Python, unpacked into a folder. The system is left alone."""
    qemu, apt, folder = program("qemu-aarch64-static"), program("apt-get"), tmp_path_factory.mktemp("arm")
    root = folder / "root"
    for each in ("state/lists/partial", "cache/archives/partial", "root/proc"):
        (folder / each).mkdir(parents=True)
    (folder / "status").touch()
    (root / "proc/cpuinfo").write_text(CPUINFO)
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": folder / "state",
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder / "cache",
        "Debug::NoLocking": "true",
    }
    apt = [apt, "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    # A source that has no arm64 list fails this, and does not matter.
    subprocess.run([*apt, "update"], capture_output=True)
    output(*apt, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    for package in folder.glob("cache/archives/*.deb"):
        output("dpkg", "-x", package, root)
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")
    python = (root / "usr/bin/python3").resolve()
    install_wheels(folder / "site", python.name.removeprefix("python"), 36, "--no-compile")
    environment = {"PYTHONPATH": f"{ROOT / 'edge'}:{folder / 'site'}", "PYTHONHOME": str(root / "usr")}
    return lambda *arguments: output(
        qemu, "-cpu", "cortex-a72", "-L", root, python, *arguments, env=environment
    )


def test_a_real_replay_gives_the_decisions_of_this_machine(on_arm, data, succeeds, tmp_path):
    rest, task = (data / f"eegmat/Subject00_{i}.edf" for i in (1, 2))
    (tmp_path / "manifest.csv").write_text(f"file,label,start,end\n{rest},low,0,60\n{task},high,0,30\n")
    succeeds("cogrig-host", "train", "manifest.csv", "--method", "ensemble", "-o", "a.cogcal")
    baseline = write_edf(tmp_path / "rest.edf", Excerpt(open_recording(rest), 0, 30))
    replay = [
        "cogrig",
        "replay",
        task,
        "--baseline",
        baseline,
        "--json",
        "--calibration",
        tmp_path / "a.cogcal",
    ]
    replay += ["--estimators", "workload,rest_load"]
    assert on_arm("-c", "import platform; print(platform.machine())") == "aarch64\n"
    theirs, ours = (
        [*map(json.loads, text.splitlines())] for text in (on_arm("-m", *replay), succeeds(*replay))
    )
    assert sum(bool(each.get("state")) for each in ours) > 1100
    for key in ("type", "t", "state", "reason", "kind", "votes"):
        assert [each.get(key) for each in theirs] == [each.get(key) for each in ours]
    assert [each.get("score") for each in theirs] == pytest.approx(
        [each.get("score") for each in ours], abs=0.005
    )
