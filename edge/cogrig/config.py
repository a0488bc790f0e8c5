"""`rig.toml`. docs/config.md lists its keys."""

from __future__ import annotations

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, Literal

import msgspec

from cogrig.alerts import OverloadRule
from cogrig.errors import CogrigError
from cogrig.files import read_text

VERSION = 1
_MAX_BYTES = 2**20


class Sensor(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    device: Literal["simulated"]


class Config(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    version: int = VERSION
    node: str | None = None
    broker: str | None = None
    data_dir: Path | None = None
    mains: Literal[50, 60] | None = None
    calibration: tuple[Path, ...] = ()
    baseline: tuple[Path, ...] = ()
    estimators: tuple[str, ...] = ()
    overload: OverloadRule = OverloadRule()
    sensor: tuple[Sensor, ...] = ()

    def overridden(self, **given: object) -> Config:
        """With the values that the command line gave; None and () stand for one that it did not."""
        return msgspec.structs.replace(self, **{k: v for k, v in given.items() if v is not None and v != ()})


_TABLES: dict[str, type[msgspec.Struct]] = {"": Config, "overload": OverloadRule, "sensor": Sensor}
_CHOICES = {"mains": "50 or 60", "device": '"simulated"'}


def _explain(error: msgspec.ValidationError) -> str:
    cause, _, where = str(error).partition(" - at `$.")
    where = re.sub(r"\[\d+\]|`", "", where)
    if unknown := re.search(r"unknown field `(.*)`", cause, re.DOTALL):
        key, keys = unknown[1], _TABLES[where].__struct_fields__
        close = difflib.get_close_matches(key.lower(), keys, 1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(keys)}."
        if where and key in Config.__struct_fields__:
            remedy = "Move it above the first table."
        return f"there is no key {key!r}{where and f' in [{where}]'}. {remedy}"
    if choices := _CHOICES.get(where.rpartition(".")[2]):
        return f"{where} has a value that cogrig does not know. Use {choices}."
    return f"{where} is wrong ({cause.replace(' | null', '')}). Correct it."


def load_config(path: Path) -> Config:
    """Paths in the file are relative to it."""

    def to_path(_: type, value: Any) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise TypeError("Expected a path in quotes")
        return path.parent / (Path.home() / value[2:] if value.startswith("~/") else value)

    try:
        table = tomllib.loads(read_text(path, _MAX_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CogrigError(f"{path} is not valid TOML: {error}. Correct that place.") from None
    if isinstance(version := table.get("version"), int) and version != VERSION:
        raise CogrigError(
            f"{path} is in format {version!r}, and this cogrig reads {VERSION}. Upgrade cogrig."
        )
    for key in ("calibration", "baseline", "estimators"):
        if isinstance(table.get(key), str):
            table[key] = [table[key]]
    try:
        return msgspec.convert(table, Config, dec_hook=to_path)
    except msgspec.ValidationError as error:
        raise CogrigError(f"{path}: {_explain(error)}") from None
