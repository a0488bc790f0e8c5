"""`python -m tests.guest [CACHE]`, as root. CACHE keeps the image between runs. Default: build/guest."""

import inspect
import shutil
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from tests.guest import image, steps
from tests.guest.bench import Bench

PACKAGES = {
    "qemu-system-x86_64": "qemu-system-x86",
    "qemu-img": "qemu-utils",
    "mmdebstrap": "mmdebstrap",
    "dpkg-scanpackages": "dpkg-dev",
    "mke2fs": "e2fsprogs",
    "mkfs.vfat": "dosfstools",
    "mcopy": "mtools",
    "socat": "socat",
    "systemctl": "systemd",
}


def main():
    if lacking := [package for program, package in PACKAGES.items() if not shutil.which(program)]:
        sys.exit(f"It needs root, and: apt install {' '.join(lacking)}")
    cache = Path(sys.argv[1] if sys.argv[1:] else image.REPOSITORY / "build/guest").resolve()
    system, folder = image.build(cache), cache / "run"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    began = time.monotonic()
    with ExitStack() as stack:
        bench = Bench(stack, system, folder)
        bench.start_host()
        for name, step in vars(steps).items():
            if inspect.isfunction(step) and step.__module__ == steps.__name__ and not name.startswith("_"):
                try:
                    step(bench)
                except BaseException:
                    with suppress(Exception):
                        (folder / "journal.log").write_text(bench.guest.run("journalctl"))
                    print(f"FAILED {name}. The logs and disks are in {folder}.", flush=True)
                    raise
                print(f"ok at {time.monotonic() - began:4.0f} s: {name.replace('_', ' ')}", flush=True)


if __name__ == "__main__":
    main()
