"""Logic that the float, fixed-point and MicroPython paths share. Export copies these files to the board."""
