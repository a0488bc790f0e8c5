"""Boots Debian in QEMU, with systemd and BlueZ, and takes it through a rig's first day."""
