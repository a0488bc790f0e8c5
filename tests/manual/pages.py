"""Reads the manual's pages: their code blocks, links and headings."""

import re
from typing import NamedTuple

from tests.shared_data import ROOT

GUIDES = [ROOT / f"docs/{name}.md" for name in ("wearer", "operators", "integrators", "researchers")]
HAND_WRITTEN = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
GENERATED = sorted(ROOT.glob("docs/reference/*.md"))

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    """One shell command, or a whole block in another language. `output` is what the page shows under it."""

    language: str
    text: str
    output: tuple[str, ...] = ()


def examples(page):
    for language, text in _BLOCK.findall(page.read_text()):
        if language == "sh":
            lines = text.replace("\\\n", "").splitlines()
            yield from (Example("sh", line.strip()) for line in lines if line.strip()[:1] not in ("", "#"))
        elif language == "console":
            for command, *output in (part.splitlines() for part in re.split(r"(?m)^\$ ", text)[1:]):
                yield Example("sh", command, tuple(x.strip() for x in output if x.strip() not in ("", "...")))
        else:
            yield Example(language, text)


def prose(page):
    return _BLOCK.sub("", page.read_text())


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))


def anchors(page):
    """As GitHub makes them from the headings."""
    found = set()
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        name = re.sub(r"[^\w\- ]", "", re.sub(r"\]\([^)]*\)", "", heading).lower()).replace(" ", "-")
        found.add(next(x for x in (name, *(f"{name}-{n}" for n in range(1, 99))) if x not in found))
    return found
