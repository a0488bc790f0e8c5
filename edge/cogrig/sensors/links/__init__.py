"""Links move bytes, and turn every failure into `Trouble`."""
