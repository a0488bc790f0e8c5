"""`cogrig-host provision` on folders laid out as Imager leaves a card, and first-boot.sh on an empty root."""

import os
import shutil
import stat
import subprocess
import sys
import tomllib
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from cogrig.core.errors import CogrigError
from cogrig_host.provisioning.card import Card
from cogrig_host.provisioning.installer import installer_files
from cogrig_host.store.folder import HostFolder
from tests import cards
from tests.hardware.sysfs import write
from tests.programs import output
from tests.shared_data import ROOT

PROVISION = ("cogrig-host", "provision", "rig-1", "--data-dir", "host", "--boot")
BROKER = ("--broker", "mqtts://laptop.invalid")
CONFIG = 'node = "rig-1"\nbroker = "mqtts://rig-1:secret@laptop.invalid"\n'


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture(scope="module")
def installer():
    return installer_files()


@pytest.fixture
def pi(program, installer, tmp_path):
    """A root with a provisioned card, in which install.sh is `script` and sleep does not wait."""
    program("systemctl")
    root, boot = tmp_path / "root", tmp_path / "root/boot/firmware"
    staged = root / "var/lib/cogrig-first-boot"
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sleep").symlink_to(shutil.which("true"))
    settings = {"DESTDIR": str(root), "PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}

    def provision(files=cards.CLOUD_INIT, script="true"):
        card = Card(cards.imaged(boot, files))
        card.write_installer(installer | {"systemd/install.sh": f"#!/bin/bash\n{script}\n".encode()})
        card.write_config(CONFIG)

    def run(script, *arguments):
        return subprocess.run(["bash", script, *arguments], env=settings, cwd=tmp_path).returncode

    return SimpleNamespace(
        root=root,
        boot=boot,
        staged=staged,
        unit=root / "etc/systemd/system/multi-user.target.wants/cogrig-first-boot.service",
        provision=provision,
        run=run,
        stage=lambda: run(boot / "cogrig/systemd/first-boot.sh"),
        install=lambda: run(staged / "systemd/first-boot.sh", "install"),
        note=(boot / "cogrig-install.txt").read_text,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "changed"), [(cards.CLOUD_INIT, "cmdline.txt"), (cards.FIRSTRUN, "firstrun.sh")]
)
def test_it_enrols_the_rig_keeps_imagers_files_and_changes_nothing_the_second_time(
    succeeds, tmp_path, files, changed
):
    boot = cards.imaged(tmp_path / "boot", files)
    succeeds(*PROVISION, boot, *BROKER, "--wearer", "ann")
    first = contents(boot)
    assert [name for name, text in files.items() if first[name] != text.encode()] == [changed]
    words = iter(first[changed].decode().split())
    assert all(word in words for word in files[changed].split())
    assert len(first["cmdline.txt"].splitlines()) == 1
    config = tomllib.loads(first["cogrig/rig.toml"].decode())
    with closing(HostFolder(tmp_path / "host")) as home:
        password = home.account("rig-1", "node").password
    assert (config["wearer"], config["broker"]) == ("ann", f"mqtts://rig-1:{password}@laptop.invalid:8883")
    assert [name for name, data in first.items() if password.encode() in data] == ["cogrig/rig.toml"]
    os.link(boot / "cogrig/rig.toml", tmp_path / "free space")
    succeeds(*PROVISION, boot, *BROKER, "--wearer", "ann")
    assert contents(boot) == first
    assert set((tmp_path / "free space").read_bytes()) == {0}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"cmdline.txt": ""}, "not a Pi's boot partition"),
        ({"kernel7l.img": ""}, "32-bit"),
        ({"issue.txt": "Raspberry Pi reference 2023-05-03\n"}, "12 or later"),
        ({"cogrig/notes.txt": "mine"}, "Move it away"),
        ({"cmdline.txt": f"{cards.CMDLINE} systemd.run=/boot/mine.sh"}, "already starts something else"),
        ({"cmdline.txt": cards.FIRSTRUN["cmdline.txt"]}, "already starts something else"),
        ({"cmdline.txt": cards.CMDLINE + " a" * 500}, "too long"),
    ],
)
def test_a_card_that_cannot_install_is_refused_untouched(tmp_path, change, said):
    before = contents(cards.imaged(tmp_path, cards.CLOUD_INIT | change))
    with pytest.raises(CogrigError, match=said):
        Card(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_nothing_is_enrolled_for_a_wrong_folder_or_a_broker_that_no_pi_reaches(refuses, tmp_path):
    assert "bootfs" in refuses(*PROVISION, "missing", *BROKER)
    assert not (tmp_path / "host").exists()
    before = contents(boot := cards.imaged(tmp_path / "boot", cards.CLOUD_INIT))
    assert "--listen 0.0.0.0" in refuses(*PROVISION, boot)
    with closing(HostFolder(tmp_path / "host")) as home:
        assert (home.accounts(), contents(boot)) == ([], before)


def test_a_full_card_is_refused(installer, monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=100_000))
    with pytest.raises(CogrigError, match="is full"):
        Card(cards.imaged(tmp_path, cards.CLOUD_INIT)).write_installer(installer)


def test_a_card_without_wifi_is_told_from_one_with_it(tmp_path):
    assert Card(cards.imaged(tmp_path, cards.CLOUD_INIT)).has_wifi
    assert not Card(cards.imaged(tmp_path, {"network-config": "#      access-points:\n"})).has_wifi


@pytest.mark.slow
def test_a_host_that_was_installed_from_a_wheel_writes_the_card_that_a_clone_writes(installer, tmp_path):
    output(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT)
    (built,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    output(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, built)
    boot = cards.imaged(tmp_path / "boot", cards.CLOUD_INIT)
    command = (sys.executable, "-m", "cogrig_host", *PROVISION[1:], boot, *BROKER)
    output(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    written = contents(boot / "cogrig")
    assert all(written[name] == data for name, data in installer.items() if name != built.name)
    with zipfile.ZipFile(built) as theirs, zipfile.ZipFile(boot / "cogrig" / built.name) as ours:
        assert sorted(ours.namelist()) == sorted(theirs.namelist())
        differing = [name for name in ours.namelist() if ours.read(name) != theirs.read(name)]
    assert {name.rpartition("/")[2] for name in differing} <= {"RECORD", "WHEEL"}


def test_the_first_boot_takes_the_secret_off_the_card_and_restores_its_command_line(pi, tmp_path):
    pi.provision()
    os.link(pi.boot / "cogrig/rig.toml", tmp_path / "free space")
    assert pi.stage() == 0
    left = {name: data.decode().strip() for name, data in contents(pi.boot).items()}
    assert left.pop("cogrig-install.txt").startswith("WAITING")
    assert left == {name: text.strip() for name, text in cards.CLOUD_INIT.items()}
    assert b"secret" not in (tmp_path / "free space").read_bytes()
    assert ((pi.staged / "rig.toml").read_text(), stat.S_IMODE(pi.staged.stat().st_mode)) == (CONFIG, 0o700)
    assert pi.unit.is_symlink()


def test_firstrun_starts_the_install_and_goes_on_with_imagers_lines(pi, tmp_path):
    pi.provision(cards.FIRSTRUN | {"firstrun.sh": "#!/bin/bash\ntouch imager\nexit 0\n"})
    assert pi.run(pi.boot / "firstrun.sh") == 0
    assert ((tmp_path / "imager").exists(), pi.unit.is_symlink()) == (True, True)


def test_a_cut_while_the_card_is_cleared_keeps_the_copy(pi):
    pi.provision()
    pi.stage()
    pi.provision()
    (pi.boot / "cogrig/SHA256SUMS").unlink()
    (pi.boot / "cogrig/rig.toml").write_bytes(bytes(99))
    assert pi.stage() == 0
    assert ((pi.staged / "rig.toml").read_text(), (pi.boot / "cogrig").exists()) == (CONFIG, False)


@pytest.mark.parametrize("pattern", ["*.whl", "rig.toml"])
def test_a_card_that_was_pulled_too_soon_says_so_and_installs_nothing(pi, pattern):
    pi.provision()
    next((pi.boot / "cogrig").glob(pattern)).write_bytes(b"")
    assert pi.stage() == 0
    assert pi.note().startswith("FAILED: The files on this card are damaged")
    assert (pi.unit.is_symlink(), pi.staged.exists(), (pi.boot / "cogrig").exists()) == (False, False, False)


def test_the_install_is_tried_until_it_succeeds_and_then_removes_itself(pi, tmp_path):
    noted = 'head -n 1 "$DESTDIR/boot/firmware/cogrig-install.txt" | cut -d: -f1 >>notes'
    pi.provision(script=f'{noted}; cp "$2" given; [ $(wc -l <notes) = 3 ] || {{ echo No route; exit 2; }}')
    assert (pi.stage(), pi.install()) == (0, 0)
    assert (tmp_path / "notes").read_text().split() == ["INSTALLING", "RETRYING", "RETRYING"]
    assert ((tmp_path / "given").read_text(), pi.note().split(":")[0]) == (CONFIG, "INSTALLED")
    assert (pi.unit.is_symlink(), pi.staged.exists()) == (False, False)


def test_a_refusal_ends_the_attempts_and_is_noted(pi):
    pi.provision(script="echo install.sh: Python is 3.9. >&2; exit 2")
    assert (pi.stage(), pi.install(), pi.note().splitlines()[0]) == (0, 2, "FAILED: Python is 3.9.")


@pytest.mark.parametrize("was_cut", [False, True])
def test_only_an_attempt_that_was_cut_short_costs_the_environment_and_added_sensors_stay(
    pi, tmp_path, was_cut
):
    write(pi.root, {"opt/cogrig/bin/pip": "", "etc/cogrig/rig.toml": CONFIG + "[[sensor]]\n"})
    pi.provision(script='echo "$@" >given')
    pi.stage()
    if was_cut:
        (pi.staged / "running").touch()
    assert (pi.install(), (tmp_path / "given").read_text()) == (0, "node\n")
    assert (pi.root / "opt/cogrig").exists() != was_cut
