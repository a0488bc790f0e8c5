"""Writes the pages of docs/reference/."""

from pathlib import Path

from scripts.reference import commands, config, formats, messages, monitoring, python

FOLDER = Path(__file__).parents[2] / "docs/reference"
_NOTE = (
    "<!-- `python -m scripts.reference` writes this page from the code. Change the code, not the page. -->"
)


def pages() -> dict[Path, str]:
    """Each module's `page` gives the page's blocks of Markdown."""
    return {
        FOLDER / f"{each.__name__.rpartition('.')[2]}.md": "\n\n".join(filter(None, (_NOTE, *each.page())))
        + "\n"
        for each in (commands, config, messages, python, formats, monitoring)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
