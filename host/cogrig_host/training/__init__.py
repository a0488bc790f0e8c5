"""From a manifest of labelled recordings to a calibration, and to its scores."""
