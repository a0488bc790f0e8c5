"""The emulated Pi: QEMU, a root disk, and a FAT boot partition whose cmdline.txt it boots with."""

import json
import re
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from tests.guest.image import HOST_ADDRESS

PATIENCE_S = 1200
"""For any one thing. Emulation on a busy machine is slow."""


class Machine:
    def __init__(self, image, folder, boot_files, ports):
        """`ports` maps each port of HOST_ADDRESS to one on loopback. The guest reaches nothing else."""
        folder.mkdir()
        self._image, self._folder, self._ports, self._process = image, folder, ports, None
        self.card, self._disk = folder / "boot.img", folder / "disk.qcow2"
        for command in (
            ("qemu-img", "create", "-q", "-f", "qcow2", "-F", "raw", "-b", image / "disk.img", self._disk),
            ("mkfs.vfat", "-C", "-F", "32", "-n", "bootfs", self.card, "65536"),
            ("mcopy", "-s", "-i", self.card, *boot_files.iterdir(), "::"),
        ):
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    def read_card(self, name):
        """As a laptop would. None if there is no such file."""
        done = subprocess.run(["mtype", "-i", self.card, f"::{name}"], capture_output=True, text=True)
        return None if done.returncode else done.stdout

    def start(self):
        cmdline = re.sub(r"root=\S+", "root=/dev/vda", self.read_card("cmdline.txt").strip())
        forwards = "".join(
            f",guestfwd=tcp:{HOST_ADDRESS}:{theirs}-cmd:socat -lf /dev/null - TCP:127.0.0.1:{ours}"
            for theirs, ours in self._ports.items()
        )
        inside, path = Path(__file__).with_name("inside"), self._folder / "shell"
        path.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(path))
            listener.listen()
            listener.settimeout(60)
            self._process = subprocess.Popen(
                [
                    *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1024"),
                    *("-nodefaults", "-display", "none", "-no-reboot"),
                    *("-kernel", self._image / "vmlinuz", "-initrd", self._image / "initrd.img"),
                    # Like Raspberry Pi OS, it starts with its radios blocked.
                    *("-append", f"{cmdline} console=ttyS0 quiet mitigations=off rfkill.default_state=0"),
                    *("-chardev", f"file,id=log,path={self._folder}/console.log,append=on"),
                    *("-serial", "chardev:log", "-device", "virtio-rng-pci"),
                    *(
                        "-drive",
                        f"file={self._disk},if=virtio",
                        "-drive",
                        f"file={self.card},format=raw,if=virtio",
                    ),
                    *("-virtfs", f"local,path={inside},mount_tag=test,security_model=none,readonly=on"),
                    *("-nic", f"user,model=virtio-net-pci,restrict=on,ipv6=off{forwards}"),
                    *("-device", "virtio-serial-pci", "-chardev", f"socket,id=shell,path={path}"),
                    *("-device", "virtserialport,chardev=shell,name=shell"),
                ],
                stdin=subprocess.DEVNULL,
            )
            with listener.accept()[0] as link:
                link.settimeout(PATIENCE_S)
                self._shell = link.makefile("rw")

    def boot(self):
        self.start()
        assert self._answer() == [0, "ready"]

    def _answer(self):
        line = self._shell.readline()
        assert line, "The guest has ended."
        return json.loads(line)

    def attempt(self, command):
        """The exit status and output of a command that root runs in the guest."""
        print(json.dumps(command), file=self._shell, flush=True)
        return self._answer()

    def run(self, command):
        status, output = self.attempt(command)
        assert status == 0, f"{command} gave {status}:\n{output}"
        return output.strip()

    def holds(self, command):
        return self.attempt(command)[0] == 0

    def await_end(self):
        """Until the guest reboots or powers off. It returns the kernel's last words."""
        assert self._process.wait(PATIENCE_S) == 0
        self.close()
        return re.findall(r"reboot: ([\w ]+)", (self._folder / "console.log").read_text(errors="replace"))[-1]

    def close(self):
        """A power cut: what the guest has not written to its disks is lost."""
        if self._process:
            self._process.kill()
            self._process.wait()
            with suppress(OSError):
                self._shell.close()
        self._process = None
