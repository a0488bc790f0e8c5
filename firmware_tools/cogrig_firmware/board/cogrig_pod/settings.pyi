"""`deploy` writes this module."""

BOARD: str
LINK: str
RATE: int
PINS: tuple[int, ...]
DESCRIPTION: bytes
EEG: tuple[tuple[int, float, float], ...]
"""For each channel of the export: its place among the pins, its zero in counts, and the uV of a count."""
ECG: int | None
"""The place of the lead in which the pod finds beats."""
READS: bool
"""Whether there is an export."""
