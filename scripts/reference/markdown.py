"""Pieces of Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The last column is the description, and a row without one is an error. No rows give no table."""
    lines = []
    for row in rows:
        if not row[-1].strip():
            raise LookupError(f"{row[0]} has no description.")
        lines.append("| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |")
    return "\n".join((f"| {' | '.join(heading)} |", "|---" * len(heading) + "|", *lines)) if lines else ""


def word_table(heading: str, meanings: Mapping[str, str]) -> str:
    return table((heading, "Meaning"), ((f"`{word}`", meaning) for word, meaning in meanings.items()))


def code(language: str, *lines: str) -> str:
    return "\n".join((f"```{language}", *lines, "```"))


def link(heading: str) -> str:
    """To a heading of the same page, whose anchor is made as GitHub makes it."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}](#{anchor})"


def listed(words: Iterable[str], last: str = "and") -> str:
    *first, final = words
    return f"{', '.join(first)} {last} {final}" if first else final
