"""Reads stored JSON so that no value in it can break the code that shows it. The stored text stays whole."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import msgspec

from cogrig.sync.status import Status

LONGEST_TEXT = 10_000
_DEEPEST = 12
_LARGEST = 1e100
_SUSPECT = re.compile(r"\d(?:\d{18}|[eE]\+?\d\d+[\s,}\]])|\\u[dD]")
_STRING_OR_BRACKET = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[][{}]')
_SURROGATE = re.compile("[\ud800-\udfff]")


class _ShownAlert(msgspec.Struct):
    kind: str
    sensor: str | None = None


_STATUS_TYPES = {field.name: field.type for field in msgspec.structs.fields(Status)}
_STATUS_TYPES["alerts"] = list[_ShownAlert]


def _is_plain(text: str) -> bool:
    return len(text) <= LONGEST_TEXT and text.count("[") + text.count("{") < 64 and not _SUSPECT.search(text)


def _shallow(text: str) -> str:
    """With null in place of whatever is nested too deeply."""
    parts, depth, start = [], 0, 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if token[0] in ("[", "{") and (depth := depth + 1) == _DEEPEST + 1:
            parts += [text[start : token.start()], "null"]
        elif token[0] in ("]", "}") and (depth := depth - 1) == _DEEPEST:
            start = token.end()
    return "".join([*parts, text[start:]])


def _number(text: str) -> float | None:
    if not abs(value := float(text)) <= _LARGEST:
        return None
    return int(text) if len(text) <= 19 and text.lstrip("-").isdigit() else value


def _tidy(value: Any) -> Any:
    if isinstance(value, str):
        return _SURROGATE.sub("\ufffd", value[:LONGEST_TEXT]) + "…" * (len(value) > LONGEST_TEXT)
    if isinstance(value, dict):
        return {_tidy(key): _tidy(each) for key, each in value.items()}
    return [_tidy(each) for each in value] if isinstance(value, list) else value


def read_object(text: str) -> dict[str, Any]:
    """Huge numbers and deep nesting become None, long text is cut, and what is no object is empty."""
    found = None
    with suppress(ValueError, RecursionError):
        if _is_plain(text):
            found = msgspec.json.decode(text)
        else:
            found = _tidy(json.loads(_shallow(text), parse_int=_number, parse_float=_number))
    return found if isinstance(found, dict) else {}


def _has_type(value: object, kind: Any) -> bool:
    try:
        msgspec.convert(value, kind)
    except ValueError:
        return False
    return True


def read_status(text: str) -> dict[str, Any]:
    """Without the fields that are not of the type that `Status` gives them."""
    status = read_object(text)
    if not _has_type(status, Status):
        status = {
            key: value for key, value in status.items() if _has_type(value, _STATUS_TYPES.get(key, Any))
        }
    for sensor in status.get("sensors", ()):
        for key in ("name", "state", "detail"):
            if not isinstance(sensor.get(key), str | None):
                sensor[key] = None
    if (cues := status.get("cues")) and not _has_type(cues.get("parts", []), list[str]):
        cues["parts"] = []
    return status
