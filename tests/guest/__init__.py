"""Boots Debian in QEMU, with systemd and BlueZ, and takes it through a rig's first day.

The guest is Debian 13 for x86-64, with cloud-init and BlueZ 5.82. It boots from a FAT partition that
`provision` wrote. It reaches only a real host, over TLS, and a package server, both on loopback. `steps` says
what must hold. The test needs root, takes about 30 minutes and is not part of CI.

The strap is made with Bumble, an empty package stands in for python3-lgpio, and pip does not compile what it
installs. The udev rules for serial ports, GPIO and SPI meet no device, the voice meets no sound card, and the
host's unit is not run.

In one trial of the RFCOMM step alone, the link dropped after 7 s and was not back 30 s later. It is not known
whether btvirt or the node was the cause.
"""
