"""Checks a card's boot partition, and writes the installer and its start beside what Imager put there."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole

NOTE = "cogrig-install.txt"
_SCRIPT = "cogrig/systemd/first-boot.sh"
# Alone, systemd.run would replace the usual boot, and with it cloud-init. first-boot.sh removes these words.
_KERNEL_WORDS = (
    f" systemd.run=/boot/firmware/{_SCRIPT} systemd.run_success_action=none systemd.run_failure_action=none"
    " systemd.unit=multi-user.target systemd.wants=kernel-command-line.service"
).encode()
# The initramfs rewrites every /boot/ in a command line that starts firstrun.sh, and cuts off that script's
# end. So such a card is started from the script's top.
_FIRSTRUN_LINE = f'bash "$(dirname "$0")/{_SCRIPT}"\n'.encode()
_KERNELS_32_BIT = ("kernel.img", "kernel7.img", "kernel7l.img")
_FIRST_RELEASE_OF_12 = b"2023-10"
_MOST_COMMAND_LINE = 1024
"""The kernel takes 2,048 bytes, and the firmware puts its own words first."""
_SPARE_BYTES = 2**20
_WRITE_AGAIN = "Write Raspberry Pi OS Lite (64-bit) to the card with Raspberry Pi Imager."


class Card:
    def __init__(self, boot: Path) -> None:
        """It changes nothing, and raises CogrigError unless cogrig can install from this partition."""
        self._boot, self._folder = boot, boot / "cogrig"
        with self._explaining():
            self._check_system()
            self._start = self._plan_start()
            self.has_wifi = any(
                re.search(rb"(?m)^[^#\n]*(set_wlan|ssid *=|access-points)", self._read(name))
                for name in ("firstrun.sh", "network-config", "custom.toml")
            )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = "Check that the card is mounted and not locked, and run this again."
            raise CogrigError(f"{self._boot} cannot be used ({error.strerror}). {remedy}") from None

    def _read(self, name: str) -> bytes:
        return path.read_bytes() if (path := self._boot / name).is_file() else b""

    def _check_system(self) -> None:
        boot = self._boot
        if not ((boot / "config.txt").is_file() and b"root=" in self._read("cmdline.txt")):
            raise CogrigError(
                f"{boot} is not a Pi's boot partition, which has config.txt and cmdline.txt. After Imager "
                "has finished, put the card in again, and give the drive called bootfs."
            )
        # The 32-bit system has kernel8.img too.
        if any((boot / name).exists() for name in _KERNELS_32_BIT):
            raise CogrigError(f"{boot} holds a 32-bit system. {_WRITE_AGAIN}")
        released = re.match(rb"Raspberry Pi reference (\d{4}-\d\d)", self._read("issue.txt"))
        if not any(boot.glob("kernel*.img")) or (released and released[1] < _FIRST_RELEASE_OF_12):
            raise CogrigError(f"{boot} does not hold Raspberry Pi OS 12 or later. {_WRITE_AGAIN}")
        if self._folder.exists() and not self._is_own_folder():
            raise CogrigError(f"{self._folder} is not from an earlier provision. Move it away.")

    def _is_own_folder(self) -> bool:
        own = r"systemd|constraints\.txt|cogrig-.*\.whl|rig\.toml|SHA256SUMS|\..*"
        return self._folder.is_dir() and all(re.fullmatch(own, each.name) for each in self._folder.iterdir())

    def _plan_start(self) -> tuple[str, bytes]:
        """The file that will start first-boot.sh, and its new content."""
        # The firmware reads only the first line.
        line, *others = self._read("cmdline.txt").replace(_KERNEL_WORDS, b"").strip().splitlines()
        commands, firstrun = re.findall(rb"systemd\.run=(\S*)", line), self._read("firstrun.sh")
        if commands in ([b"/boot/firstrun.sh"], [b"/boot/firmware/firstrun.sh"]) and firstrun[:2] == b"#!":
            first, _, rest = firstrun.replace(_FIRSTRUN_LINE, b"").partition(b"\n")
            return "firstrun.sh", first + b"\n" + _FIRSTRUN_LINE + rest
        if commands or b"systemd.unit=" in line:
            raise CogrigError(f"{self._boot / 'cmdline.txt'} already starts something else. {_WRITE_AGAIN}")
        if len(line + _KERNEL_WORDS) > _MOST_COMMAND_LINE:
            raise CogrigError(f"{self._boot / 'cmdline.txt'} is too long to add to. Shorten it.")
        return "cmdline.txt", b"\n".join([line + _KERNEL_WORDS, *others, b""])

    def write_installer(self, files: dict[str, bytes]) -> None:
        """It holds no secret and starts nothing, so a full or locked card shows before a rig is enrolled."""
        with self._explaining():
            (self._folder / "SHA256SUMS").unlink(missing_ok=True)
            if (config := self._folder / "rig.toml").exists():
                # A file that is only deleted stays readable in the free space.
                with config.open("r+b") as file:
                    file.write(bytes(config.stat().st_size))
                    file.flush()
                    os.fsync(file.fileno())
            if self._folder.exists():
                shutil.rmtree(self._folder)
            if shutil.disk_usage(self._boot).free < (needed := sum(map(len, files.values())) + _SPARE_BYTES):
                raise CogrigError(f"{self._boot} is full. Free {needed / 1e6:.0f} MB on it.")
            for name, data in files.items():
                (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                self._write(f"cogrig/{name}", data)
        self._sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in files.items())

    def write_config(self, config: str) -> None:
        """After `write_installer`. The start comes last, so a card that is pulled early boots as before."""
        with self._explaining():
            write_whole(self._folder / "rig.toml", config.encode(), private=True)
            self._write("cogrig/SHA256SUMS", self._sums.encode())
            self._write(NOTE, b"NOT STARTED: Put this card in the Pi, and switch it on.\n")
            self._write(*self._start)

    def _write(self, name: str, data: bytes) -> None:
        write_whole(self._boot / name, data)
        if name.endswith(".sh"):
            # FAT has no modes, and the Pi mounts every file on it as executable.
            with suppress(OSError):
                (self._boot / name).chmod(0o755)
