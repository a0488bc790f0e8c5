"""The readings that the API returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, get_origin

import msgspec

from cogrig.api.arguments import PathLike, as_path, optional_module
from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.readings import Reading
from cogrig.outputs.csv_file import open_second_rows

if TYPE_CHECKING:
    import pandas

_FIRST = ("t", "state", "score", "reason")


def _classes(base: type[Reading]) -> dict[str, type[Reading]]:
    """By message type. A class that only others derive from is none."""
    found: dict[str, type[Reading]] = {}
    for each in base.__subclasses__():
        found |= _classes(each) or {str(each.__struct_config__.tag): each}
    return found


def _class_of(type: str) -> type[Reading]:
    if type not in (classes := _classes(Reading)):
        raise CogrigError(
            f"There is no type of reading {type!r}. {suggestion(type, classes)}Use: {', '.join(classes)}."
        )
    return classes[type]


def _row(reading: Reading, details: bool) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in msgspec.structs.asdict(reading).items():
        if isinstance(value, dict):
            row |= {f"{name}.{key}": each for key, each in value.items() if details}
        elif value is not msgspec.UNSET:
            row[name] = value
    return row


class Readings(list[Reading]):
    """A list of readings of all types, in the order in which they were made."""

    def of_type(self, type: str) -> Readings:
        """Those of one message type, such as "workload", "heart" or "alert"."""
        wanted = _class_of(type)
        return Readings(each for each in self if isinstance(each, wanted))

    def to_dataframe(self, type: str = "workload", *, details: bool = False) -> pandas.DataFrame:
        """A row for each reading of one type, and a column for each of its fields. It needs pandas.

        With `details`, a field that holds a table gives a column for each key, as in `weights.eeg`.
        `quality`, which has nothing else, always has those.
        """
        pandas = optional_module("pandas", "to_dataframe")
        rows = [_row(each, details or type == "quality") for each in self.of_type(type)]
        fields = msgspec.structs.fields(_class_of(type))
        always = [f.name for f in fields if get_origin(f.type) is not dict and f.default is not msgspec.UNSET]
        names = dict.fromkeys([*always, *(name for row in rows for name in row)])
        frame = pandas.DataFrame(
            rows, columns=list(dict.fromkeys(n for n in (*_FIRST, *names) if n in names))
        )
        # A column that is unknown throughout would otherwise not be one of numbers.
        return frame.astype({each.name: float for each in fields if each.type in (float, float | None)})

    def to_csv(self, path: PathLike) -> None:
        """Write one row a second, as `cogrig replay --csv` does."""
        with open_second_rows(as_path(path)) as rows:
            for reading in self:
                rows.take(msgspec.to_builtins(reading))

    def __add__(self, other: Iterable[Reading]) -> Readings:  # type: ignore[override]
        return Readings([*self, *other])

    def __repr__(self) -> str:
        counts = Counter(each.type for each in self)
        return f"<Readings: {', '.join(f'{count} {type}' for type, count in counts.items()) or 'none'}>"
