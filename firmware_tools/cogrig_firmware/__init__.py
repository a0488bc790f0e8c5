"""Tools that take a calibration to a microcontroller."""
