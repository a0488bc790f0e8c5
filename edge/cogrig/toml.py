"""TOML that people have typed."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from typing import Any

from cogrig.errors import CogrigError


def _remedy(text: str, error: Exception) -> str:
    """A word processor's quotes and spaces look right, so the line alone would not show the mistake."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if odd := re.search("[\u00a0\u2018\u2019\u201c-\u201e]", line):
        return f"That line has a {unicodedata.name(odd[0]).lower()}. Type a plain one."
    return "Correct that line."


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """`name` stands for the file in errors."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CogrigError(f"{name} is not valid TOML: {str(error)[:200]}. {_remedy(text, error)}") from None
