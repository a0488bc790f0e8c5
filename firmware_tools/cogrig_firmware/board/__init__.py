"""Source that runs on the board, under MicroPython. The tools copy it, and never import it."""
