"""Draws readings over time. matplotlib comes with the host extra, and is loaded only when it is used."""

from __future__ import annotations

import io
import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cogrig.core.errors import CogrigError
from cogrig.core.files import write_whole
from cogrig.outputs.text import Fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
# Each panel's message type, axis label and fields.
_PANELS = (
    ("workload", "score", ("score",)),
    ("ensemble", "score", ("score",)),
    ("arousal", "SD from rest", ("level",)),
    ("gauges", "load", ("verbal", "spatial", "workload")),
    ("cepstral", "score", ("score",)),
    ("rest_load", "uV² Hz", ("load", "load_claim6")),
    ("drop", "z", ("attention", "fatigue", "stress")),
    ("heart", "bpm", ("bpm",)),
    ("skin", "uS", ("tonic_us",)),
    ("motion", "g", ("rms_g",)),
    ("context", "exertion", ("exertion",)),
)
_FIELDS = {kind: fields for kind, _, fields in _PANELS}
_ALERT_PANELS = {"overload": "workload", "performance_drop": "drop"}


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """In inches. Text is drawn as it is, even with dollar signs or letters that the font lacks."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style = {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
    with rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield Figure((width, height), layout="constrained")


class Plot:
    """Keeps at most one message of each type a second."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in _SUFFIXES:
            raise CogrigError(f"{path} is not the name of a picture. Give --plot a .png, .svg or .pdf file.")
        if find_spec("matplotlib") is None:
            raise CogrigError(
                "--plot needs matplotlib. Install cogrig with its extra: pip install '.[host]'."
            )
        self._path = path
        self._rows: dict[str, list[list[float]]] = defaultdict(list)
        self._reasons: dict[str, Counter[str | None]] = defaultdict(Counter)
        self._alerts: list[Fields] = []

    def take(self, message: Fields) -> None:
        kind, t = message["type"], message["t"]
        if kind == "alert":
            self._alerts.append(message)
        elif kind in _FIELDS and (not self._rows[kind] or t - self._rows[kind][-1][0] > 0.99):
            self._rows[kind].append(
                [t, *(math.nan if message[f] is None else message[f] for f in _FIELDS[kind])]
            )
            self._reasons[kind][message["reason"]] += 1

    def _draw(self, axes: Axes, kind: str, unit: str, end: float) -> None:
        times, *columns = zip(*self._rows[kind], strict=True)
        for field, values in zip(_FIELDS[kind], columns, strict=True):
            if not all(map(math.isnan, values)):
                axes.plot(times, values, ".-", markersize=2, linewidth=1, label=field)
        if not axes.lines:
            reason = self._reasons[kind].most_common(1)[0][0]
            axes.text(0.5, 0.5, f"unknown ({reason})", ha="center", transform=axes.transAxes)
        several = len(axes.lines) > 1
        changes = [alert for alert in self._alerts if _ALERT_PANELS.get(alert["kind"]) == kind]
        for i, (raised, cleared) in enumerate(zip(changes[::2], [*changes[1::2], {"t": end}], strict=False)):
            axes.axvspan(
                raised["t"], cleared["t"], color="tab:red", alpha=0.15, label=None if i else raised["kind"]
            )
        axes.set(ylabel=unit, xlim=(0, end), ylim=(-0.05, 1.05) if unit == "score" else (None, None))
        axes.set_title(kind, loc="left", fontweight="bold")
        if several or changes:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def save(self, title: str, end: float) -> None:
        panels = [(kind, unit) for kind, unit, _ in _PANELS if kind in self._rows]
        picture = io.BytesIO()
        with new_figure(10, 0.8 + 1.5 * len(panels)) as figure:
            figure.suptitle(title)
            for axes, panel in zip(
                figure.subplots(len(panels), sharex=True, squeeze=False).flat, panels, strict=True
            ):
                self._draw(axes, *panel, end)
            figure.supxlabel("Seconds. A break in a line is an unknown reading.", fontsize=9)
            figure.savefig(picture, format=self._path.suffix[1:].lower(), dpi=120)
        write_whole(self._path, picture.getvalue())
