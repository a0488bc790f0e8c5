"""Builds the guest's Debian 13 disk, and the packages and wheels that its first boot will fetch."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]
# The one address that the guest can reach. QEMU forwards two of its ports to this machine's loopback.
HOST_ADDRESS = "10.0.2.100"
PACKAGE_PORT = 80

# What Raspberry Pi OS Lite has too, and btvirt.
INSTALLED = (
    "linux-image-amd64,systemd-sysv,udev,dbus,kmod,procps,iproute2,dosfstools,cloud-init,bluez,"
    "bluez-test-tools,rfkill,python3,python3-venv"
)
# What install.sh has to fetch. Only Raspberry Pi OS has python3-lgpio, so an empty package stands in.
FETCHED = "espeak-ng python3-gpiozero bluez-alsa-utils libasound2-plugin-bluez"
LGPIO = "Package: python3-lgpio\nVersion: 0\nArchitecture: all\nMaintainer: none\nDescription: empty\n"
FOR_GUEST = (
    *("--quiet", "--only-binary=:all:", "--python-version=3.13"),
    *(f"--platform=manylinux_2_{minor}_x86_64" for minor in range(17, 42)),
    "--platform=manylinux2014_x86_64",
)

UNIT = """[Unit]
RequiresMountsFor=/mnt/test
[Service]
Environment=PYTHONPATH=/opt/bumble PYTHONUNBUFFERED=1
ExecStart=/usr/bin/python3 /mnt/test/{}.py
[Install]
WantedBy=multi-user.target
"""
FILES = {
    "etc/fstab": "/dev/vda / ext4 defaults,noatime 0 1\n"
    "/dev/vdb /boot/firmware vfat defaults 0 2\n"
    "test /mnt/test 9p trans=virtio,ro 0 0\n",
    "etc/modules-load.d/test.conf": "hci_vhci\n",
    "etc/systemd/network/test.network": "[Match]\nType=ether\n[Network]\nDHCP=ipv4\nLinkLocalAddressing=no\n",
    "etc/systemd/system/test-shell.service": UNIT.format("shell"),
    "etc/systemd/system/test-strap.service": UNIT.format("strap"),
    "etc/systemd/system.conf.d/test.conf": "[Manager]\nDefaultDeviceTimeoutSec=600\n",
    "etc/apt/sources.list": f"deb [trusted=yes] http://{HOST_ADDRESS}/debs ./\n",
    "etc/pip.conf": f"[global]\nno-index = true\nfind-links = http://{HOST_ADDRESS}/wheels/\n"
    f"trusted-host = {HOST_ADDRESS}\n",
    # Like Raspberry Pi OS 13, it takes cloud-init's files from the boot partition and from nowhere else.
    "etc/cloud/cloud.cfg.d/99_test.cfg": "datasource_list: [NoCloud, None]\n"
    "datasource: {NoCloud: {seedfrom: 'file:///boot/firmware/'}}\n"
    "network: {config: disabled}\napt: {preserve_sources_list: true}\n",
}


def build(cache: Path) -> Path:
    """The folder with disk.img, vmlinuz, initrd.img and packages/. It is built once for each recipe."""
    needs = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = REPOSITORY / "constraints.txt"
    system = _cached(cache / "system", [INSTALLED, FETCHED, LGPIO, FILES], _build_system)
    wheels = _cached(
        cache / "wheels",
        [needs, pins.read_text()],
        lambda folder: _run(
            sys.executable, "-m", "pip", "download", *FOR_GUEST, "-c", pins, "-d", folder, *needs
        ),
    )
    link = system / "packages/wheels"
    link.unlink(missing_ok=True)
    link.symlink_to(wheels)
    return system


def _cached(folder, recipe, make):
    stamp, digest = folder / "recipe", hashlib.sha256(repr(recipe).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Building {folder}", file=sys.stderr, flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        make(folder)
        stamp.write_text(digest)
    return folder


def _build_system(folder):
    root, debs = folder / "root", folder / "packages/debs"
    debs.mkdir(parents=True)
    _run(
        *("mmdebstrap", "--quiet", "--variant=minbase", f"--include={INSTALLED}"),
        # A small initrd saves much of an emulated boot.
        '--setup-hook=mkdir -p "$1/etc/initramfs-tools/conf.d"; cd "$1/etc/initramfs-tools";'
        " echo MODULES=list >conf.d/test; printf '%s\\n' virtio_pci virtio_blk ext4 crc32c >modules",
        '--customize-hook=rm -f "$1"/var/cache/apt/archives/*.deb;'
        f" APT_CONFIG=$MMDEBSTRAP_APT_CONFIG apt-get install -qq --download-only {FETCHED};"
        f' cp "$1"/var/cache/apt/archives/*.deb "{debs}"',
        *("trixie", root),
    )
    (folder / "lgpio/DEBIAN").mkdir(parents=True)
    (folder / "lgpio/DEBIAN/control").write_text(LGPIO)
    _run("dpkg-deb", "--build", folder / "lgpio", debs)
    (debs / "Packages").write_bytes(subprocess.check_output(["dpkg-scanpackages", "."], cwd=debs))

    for name in ("boot/firmware", "mnt/test", "var/log/journal"):
        (root / name).mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "etc/resolv.conf").write_text("")
    bumble = root / "opt/bumble"
    _run(sys.executable, "-m", "pip", "install", *FOR_GUEST, "--no-compile", "-t", bumble, "bumble==0.0.236")
    _run("chroot", root, "python3", "-m", "compileall", "-qq", "/opt/bumble")
    _run("systemctl", "--root", root, "enable", "systemd-networkd", "test-shell", "test-strap")
    for name in ("vmlinuz", "initrd.img"):
        shutil.copy(max(root.glob(f"boot/{name}-*")), folder / name)
    _run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk.img", "4G")
    shutil.rmtree(root)


def _run(*command):
    subprocess.run([os.fspath(part) for part in command], check=True)
