"""Any other board that the BrainFlow library knows, where that is installed."""

from __future__ import annotations

import json
import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, Literal, NamedTuple

from cogrig.core.errors import suggestion
from cogrig.core.montage import electrode
from cogrig.core.signals import Kind, Stream
from cogrig.sensors.decoding import AXES, Event, Samples, table
from cogrig.sensors.device import Device
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.process import ProcessLink
from cogrig.sensors.sites import wiring

_BLOCK_HEADER = struct.Struct("<BI")
_SIGNALS: dict[Kind, tuple[str, tuple[str, ...]]] = {
    "acceleration": ("accel_channels", AXES),
    "pulse": ("ppg_channels", ("PPG",)),
    "eda": ("eda_channels", ("EDA",)),
}


class _Source(NamedTuple):
    """Where a stream is in BrainFlow's tables, of which a board has one for each preset."""

    stream: Stream
    preset: int
    rows: list[int]


@cache
def _describe(board: str | int) -> tuple[int, dict[int, dict[str, Any]]]:
    """The board's number, and its description by preset, the main one first."""
    try:
        from brainflow.board_shim import BoardIds, BoardShim

        BoardShim.disable_board_logger()
    except ImportError:
        raise ValueError(
            "BrainFlow is not installed. Install cogrig with its extra: pip install '.[brainflow]'"
        ) from None
    except OSError:
        raise ValueError(
            "BrainFlow's libraries do not load on this computer. On a Pi, build BrainFlow from its source"
        ) from None
    numbers = {
        each.name.lower().replace("_board", ""): each.value
        for each in BoardIds
        if each >= BoardIds.SYNTHETIC_BOARD
    }
    name = str(board).strip().lower().replace("-", "_").replace("_board", "")
    number = board if board in numbers.values() else numbers.get(name)
    if not isinstance(number, int):
        hint = suggestion(name, numbers)
        raise ValueError(
            f'board is {board!r}. {hint}Use a name from BrainFlow\'s BoardIds, such as "synthetic"'
        )
    presets = sorted(BoardShim.get_board_presets(number))
    return number, {preset: BoardShim.get_board_descr(number, preset) for preset in presets}


class BrainFlowDecoder:
    """Takes what `brainflow_reader` sends. Each board counts packets in its own way, so none is used."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams, self._counts, self._buffer = streams, [0] * len(streams), b""

    def feed(self, data: bytes, characteristic: str = "") -> list[Event]:
        events: list[Event] = []
        buffer, at = self._buffer + data, 0
        while (start := at + _BLOCK_HEADER.size) <= len(buffer):
            place, count = _BLOCK_HEADER.unpack_from(buffer, at)
            stream = self._streams[place]
            if (end := start + 8 * count * len(stream.channels)) > len(buffer):
                break
            values = table(buffer[start:end], "<f8", len(stream.channels))
            events.append(Samples(stream.kind, self._counts[place], values))
            self._counts[place] += count
            at = end
        self._buffer = buffer[at:]
        return events


class BrainFlowBoard(Device[ProcessLink], frozen=True, kw_only=True, tag="brainflow"):
    """Any board that the BrainFlow library knows. It needs the `brainflow` extra."""

    board: str | int = ""
    """A name or number from BrainFlow's `BoardIds`, such as `crown`. It is required."""
    sites: tuple[str, ...] = ()
    """What each input is on. It is required unless BrainFlow names the inputs."""
    signals: tuple[Literal["acceleration", "pulse", "eda"], ...] = ()
    """Further signals to read. cogrig takes them to be in g and uS, so check that for your board."""
    commands: tuple[str, ...] = ()
    """Strings for BrainFlow's `config_board`, which are sent before the board starts."""
    port: str = ""
    """BrainFlow's input parameter `serial_port`."""
    address: str = ""
    """BrainFlow's input parameter `mac_address`."""
    ip_address: str = ""
    """BrainFlow's input parameter of this name."""
    ip_port: int = 0
    """BrainFlow's input parameter of this name."""
    serial_number: str = ""
    """BrainFlow's input parameter of this name."""
    other_info: str = ""
    """BrainFlow's input parameter of this name."""

    first_samples_s: ClassVar[float] = 15.0

    def __post_init__(self) -> None:
        if not 0 <= self.ip_port < 2**16:
            raise ValueError(f"ip_port is {self.ip_port}. Use 1 to 65535")
        if not self._sources():
            raise ValueError('this board has no EEG or ECG. Name what to read, as in signals = ["pulse"]')

    def _sources(self) -> list[_Source]:
        presets = _describe(self.board)[1]
        first, main = next(iter(presets.items()))
        inputs = sorted({row for kind in ("eeg", "ecg", "eog") for row in main.get(f"{kind}_channels", ())})
        sources = []
        if inputs or self.sites:
            named = dict(
                zip(main.get("eeg_channels", ()), main.get("eeg_names", "").split(","), strict=False)
            )
            sites = self.sites or [electrode(named.get(row, "")) or "" for row in inputs]
            for kind, wired in wiring(sites, len(inputs), ["eeg", "ecg", "eog"]).items():
                stream = self.stream(kind, float(main["sampling_rate"]), wired)
                sources.append(_Source(stream, first, [inputs[i] for i in wired.values()]))
        for kind in dict.fromkeys(self.signals):
            key, channels = _SIGNALS[kind]
            preset = next((p for p, each in presets.items() if len(each.get(key, ())) >= len(channels)), None)
            if preset is None:
                raise ValueError(f"this board has no {kind}. Remove it from signals")
            stream = self.stream(kind, float(presets[preset]["sampling_rate"]), channels)
            sources.append(_Source(stream, preset, presets[preset][key][: len(channels)]))
        return sources

    @property
    def streams(self) -> tuple[Stream, ...]:
        return tuple(each.stream for each in self._sources())

    def decoder(self) -> BrainFlowDecoder:
        return BrainFlowDecoder(self.streams)

    def link(self, radio: Radio) -> ProcessLink:
        same = {key: getattr(self, key) for key in ("ip_address", "ip_port", "serial_number", "other_info")}
        request = {
            "board": _describe(self.board)[0],
            "parameters": {"serial_port": self.port, "mac_address": self.address, **same},
            "commands": self.commands,
            "streams": [(each.preset, each.rows) for each in self._sources()],
        }
        return ProcessLink("brainflow_reader.py", [json.dumps(request)])
