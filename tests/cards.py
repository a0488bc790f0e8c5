"""Boot partitions, laid out as Raspberry Pi Imager leaves them."""

from tests.hardware.sysfs import write

_SYSTEM = {
    "config.txt": "dtparam=audio=on\nauto_initramfs=1\narm_64bit=1\n",
    "kernel8.img": "",
    "kernel_2712.img": "",
    "issue.txt": "Raspberry Pi reference 2025-10-01\n",
}
CMDLINE = (
    "console=serial0,115200 console=tty1 root=PARTUUID=4e639091-02 rootfstype=ext4 fsck.repair=yes rootwait"
)
CLOUD_INIT = _SYSTEM | {
    "cmdline.txt": f"{CMDLINE} resize cfg80211.ieee80211_regdom=GB",
    "meta-data": "instance-id: rpi-imager-1760000000000\n",
    "user-data": "#cloud-config\nhostname: from-imager\nruncmd:\n  - [touch, /var/lib/from-imager]\n",
    "network-config": "network:\n  version: 2\n  wifis:\n    wlan0:\n      access-points:\n        lab: {}\n",
}
FIRSTRUN = _SYSTEM | {
    "cmdline.txt": f"{CMDLINE} systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot "
    "systemd.unit=kernel-command-line.target",
    "firstrun.sh": "#!/bin/bash\n\nset +e\n\necho from-imager >/etc/hostname\n"
    "rm -f /boot/firstrun.sh\nsed -i 's| systemd.run.*||g' /boot/cmdline.txt\nexit 0\n",
}


def imaged(folder, files):
    write(folder, files)
    return folder


def fix_up(folder):
    """What the initramfs of Raspberry Pi OS 12 does to a card with firstrun.sh, before that runs."""
    cmdline, script = folder / "cmdline.txt", folder / "firstrun.sh"
    cmdline.write_text(cmdline.read_text().replace("/boot/", "/boot/firmware/"))
    kept = script.read_text().partition("rm -f /boot/firstrun.sh\n")[0]
    end = "rm /boot/firmware/firstrun.sh\nsed -i -E 's/ systemd[.][^ ]*//g' /boot/firmware/cmdline.txt\n"
    script.write_text(kept + end)
