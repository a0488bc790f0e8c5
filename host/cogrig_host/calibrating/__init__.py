"""A guided calibration: one wearer's way through a protocol, to a tested calibration."""
