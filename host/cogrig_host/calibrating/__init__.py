"""A sitting: one wearer's way through a protocol, to a tested calibration."""
