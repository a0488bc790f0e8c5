"""A subscriber's messages, as a live panel on a terminal and as plain lines anywhere else."""

from __future__ import annotations

import json
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cogrig.cli.terminal import printable
from cogrig.core.events import event_line
from cogrig.outputs.text import ESTIMATES, Fields, TextFormatter, estimate_text, faults_text

_BARS = "▁▂▃▄▅▆▇█"


class View(Protocol):
    def take(self, topic: str, message: Fields) -> None: ...

    def note(self, topic: str, line: str) -> None:
        """Something that the demo itself has published."""


def decoded(payload: bytes) -> Fields | None:
    """The node's message; None for whatever else another client publishes on the demo's broker."""
    try:
        message = json.loads(payload)
    except ValueError:
        return None
    return message if isinstance(message, dict) and {"type", "node", "run"} <= message.keys() else None


def _status_text(message: Fields) -> str:
    state = f"{'online' if message['online'] else 'offline'} ({message['reason'] or message['input']})"
    if message["online"] and message.get("wearer"):
        return f"{state}, worn by {message['wearer']}, sensitivity {message.get('sensitivity')}"
    return state


class _OtherRig:
    """A rig beside the first, of which only the changes are shown."""

    def __init__(self) -> None:
        self._formatter, self._run = TextFormatter(changes_only=True), None
        self.status = self.reading = ""

    def take(self, message: Fields) -> str | None:
        """A line, if the message is news."""
        if message["run"] != self._run:
            self._formatter, self._run, self.reading = TextFormatter(changes_only=True), message["run"], ""
        if message["type"] == "status":
            before, self.status = self.status, _status_text(message)
            if not message["online"] and message.get("wearer"):
                self.status += f", last worn by {message['wearer']}"
            return self.status if self.status != before else None
        if message["type"] == "workload":
            self.reading = f"workload {estimate_text(message)}"
        return self._formatter.line(message) or event_line(message)


def _gait_text(message: Fields) -> str:
    pace = f", {message['cadence']:.0f} steps a minute" if message["cadence"] else ""
    return f"{message['state'] or 'unknown'}{pace}"


class _Lines:
    def __init__(self, titles: Sequence[str], address: str, node: str) -> None:
        self.formatter, self._node, self._other = TextFormatter(), node, _OtherRig()
        self._status = self._gait = ""
        print(*map(printable, titles), address, sep="\n", flush=True)

    def note(self, topic: str, line: str) -> None:
        print(printable(f"{topic:<25} {line}"), flush=True)

    def take(self, topic: str, message: Fields) -> None:
        if message["node"] != self._node:
            if line := self._other.take(message):
                self.note(topic, line)
            return
        line = self.formatter.line(message) or event_line(message)
        if message["type"] == "context" and message["state"] not in (None, self._gait):
            self._gait = message["state"]
            line = f"{message['t']:7.1f} s  wearer {_gait_text(message)}"
        if message["type"] == "status" and _status_text(message) != self._status:
            self._status = line = _status_text(message)
        if line:
            self.note(topic, line)


class _Panel:
    def __init__(self, titles: Sequence[str], address: str, duration: float, node: str, live: Live) -> None:
        self.formatter, self._node, self._other = TextFormatter(), node, _OtherRig()
        self._handover = ""
        self._titles, self._address, self._duration, self._live = titles, address, duration, live
        self._history: deque[str] = deque(maxlen=60)
        self._alerts: deque[Text] = deque(maxlen=4)
        self._messages: deque[Text] = deque(maxlen=5)
        self._raw = ""
        self._count = 0

    def note(self, topic: str, line: str) -> None:
        if topic == "operator":
            self._handover = line
        else:
            self._messages.append(Text(printable(line.strip())))

    def take(self, topic: str, message: Fields) -> None:
        if message["node"] != self._node:
            if self._other.take(message):
                self._live.update(self._draw())
            return
        self._count += 1
        line = self.formatter.line(message)
        if message["type"] == "workload":
            score = message["score"]
            self._history.append("·" if score is None else _BARS[round(score * (len(_BARS) - 1))])
            self._raw = f"{topic} {json.dumps(message)}"
        elif message["type"] == "receipt":
            self.note(topic, event_line(message) or "")
        elif line and message["type"] == "alert":
            self._alerts.append(Text(line.strip(), "bold red" if message["active"] else "green"))
        if line or message["type"] == "status":
            self._live.update(self._draw())

    def _draw(self) -> RenderableType:
        latest = self.formatter.latest
        rows: dict[str, RenderableType] = {}
        if status := latest.get("status"):
            rows["Node"] = Text(f"{_status_text(status)}, {self._count} messages")
        if workload := latest.get("workload"):
            colour = "dim" if workload["score"] is None else "red" if workload["score"] > 0.5 else "green"
            rows["Time"] = Text(f"{workload['t']:.0f} s of {self._duration:.0f} s")
            rows["Workload"] = Text(printable(estimate_text(workload)), f"bold {colour}")
            rows["History"] = Text("".join(self._history), "cyan")
        for kind in (kind for kind in ESTIMATES if kind != "workload" and kind in latest):
            rows[kind.capitalize()] = Text(printable(estimate_text(latest[kind])))
        if context := latest.get("context"):
            rows["Wearer"] = Text(printable(_gait_text(context)))
        if heart := latest.get("heart"):
            rmssd = f", RMSSD {heart['rmssd_ms']:.0f} ms" if heart["rmssd_ms"] else ""
            rows["Heart"] = Text(f"{heart['bpm']:.0f} bpm{rmssd}" if heart["bpm"] else "unknown")
        if skin := latest.get("skin"):
            rows["Skin"] = Text(f"{skin['tonic_us']:.2f} uS" if skin["tonic_us"] else "unknown")
        if quality := latest.get("quality"):
            rows["Signal"] = Text(
                printable(faults_text(quality)) or f"all {len(quality['channels'])} channels good"
            )
        rows["Alerts"] = Group(*self._alerts) if self._alerts else Text("none", "dim")
        if self._messages:
            rows["Messages"] = Group(*self._messages)
        if self._other.status:
            lines = (self._other.status, self._other.reading, self._handover)
            rows[""], rows["Second rig"] = "", Group(*(Text(printable(each)) for each in lines if each))
        table = Table.grid(padding=(0, 2))
        for name, value in rows.items():
            table.add_row(Text(name, "bold"), value)
        body = Group(
            *(Text(printable(each), "yellow") for each in self._titles),
            "",
            table,
            "",
            Text(self._raw, "dim", overflow="fold"),
        )
        return Panel(body, title="cogrig demo", subtitle=Text(self._address))


@contextmanager
def open_view(titles: Sequence[str], address: str, duration: float, node: str) -> Iterator[View]:
    """`node` is the rig that is shown in full."""
    console = Console()
    view: _Lines | _Panel
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        with Live(console=console) as live:
            yield (view := _Panel(titles, address, duration, node, live))
    else:
        yield (view := _Lines(titles, address, node))
    print(printable(view.formatter.summary()))
