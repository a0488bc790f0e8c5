"""All that a format has to say about its table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from cogrig.core.signals import Floats, Kind
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.rows import Decode


@dataclass(frozen=True)
class Layout:
    """Columns and rows are counted from 0."""

    first: int
    """The first row of values."""
    channels: Mapping[int, Channel]
    rate: float | None = None
    rate_of: Kind | None = None
    """The only kind that has this rate, if the others have their own."""
    time: int | None = None
    time_unit: str | None = None
    """For times that are numbers: one of `timestamps.UNITS`, or None to tell it from them."""
    start: datetime | None = None
    """When the first row was taken, if the time column does not say."""
    times_from_start: bool = False
    """Whether `start` is instead the time column's 0."""
    counter: int | None = None
    counter_wraps_at: int | None = None
    marker: int | None = None
    """Each change to a value other than 0 is an annotation."""
    marker_is_number: bool = False
    events: int | None = None
    """Each cell with text is an annotation."""
    running: int | None = None
    """Rows in which this holds a word, and not a time, are a pause."""
    invalid: int | None = None
    """Rows in which this is not 0 are left out."""
    key: int | None = None
    """The column that says which signal each row is of, if rows are of different ones."""
    keyed: Mapping[int, tuple[str, int]] = field(default_factory=dict)
    """With a `key`, `channels` are simply numbered. This has the lower-case key and the column of each."""
    decode: Decode | None = None
    """Makes the columns of lines that are not decimal numbers."""
    convert: Callable[[Kind, Sequence[int], Floats], Floats] | None = None
    """Called on each block (rows, columns) of one kind's columns, in order."""
    if_slow: str | None = None
    """The remedy for rows too far apart to be raw EEG. Without one, such a file is read."""
    ignored: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
