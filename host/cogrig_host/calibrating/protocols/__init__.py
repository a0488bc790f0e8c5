"""Calibration protocols: their files, the tasks that they name, and how a performance is scored."""
