"""Fills in a report's template. Text is escaped, and charts are inline SVG."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cogrig import __version__
from cogrig.outputs.plot import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{100 * share:.1f} %"


def figure(value: float | None, digits: int = 2) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def chart(draw: Callable[[Axes], object], width: float = 4.6, height: float = 3.2) -> Markup:
    svg = io.StringIO()
    with new_figure(width, height) as page:
        draw(page.subplots())
        page.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Markup("<svg" + svg.getvalue().partition("<svg")[2])


def render(template: str, title: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": percent,
        "figure": figure,
        "sum_values": lambda each: sum(each.values()),
    }
    return environment.get_template(template).render(title=title, version=__version__, **values)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines of text: the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        row[0].ljust(widths[0])
        + "".join(cell.rjust(width + 3) for cell, width in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]
