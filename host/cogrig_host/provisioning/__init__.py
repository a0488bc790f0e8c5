"""Prepares a Raspberry Pi OS card so that it installs cogrig at its first boot.

The card gets a folder `cogrig` with the rig's config, the install scripts and a wheel of the cogrig that the
host runs. The Pi fetches the dependencies with apt and pip.

Imager's settings stay in force. Where it left cloud-init's files (Raspberry Pi OS 13) or nothing,
`cmdline.txt` gets five words that the first boot removes, and the install waits for cloud-init. Where it left
`firstrun.sh` (Raspberry Pi OS 12), that script gets one line at its top. What this assumes of a card comes
from the sources of Imager and of the system's first-boot scripts, and has not been tried on a real one.

Until the first boot, the rig's password lies on the boot partition. That boot moves it to the root partition
and overwrites the first copy, before it waits for the network. Even so, a card's wear levelling can keep old
blocks, and the root partition is not encrypted.
"""
