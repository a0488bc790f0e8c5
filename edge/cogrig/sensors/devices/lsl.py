"""Any stream of the Lab Streaming Layer. Its rate and channels are known only once it has been found."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

from cogrig.core.signals import MAX_CHANNELS, MAX_RATE, UNITS, Stream
from cogrig.sensors.device import Device
from cogrig.sensors.links.ble import Radio
from cogrig.sensors.links.link import LinkError
from cogrig.sensors.links.lsl import LslLink
from cogrig.sensors.links.lsl_channels import SITE_KINDS, Layout, lay_out, stated_scale
from cogrig.sensors.links.lsl_decoder import LslDecoder
from cogrig.sensors.links.lsl_streams import Advert, StreamChooser, describe, list_streams
from cogrig.sensors.sites import wiring

log = logging.getLogger(__name__)


class Lsl(Device[LslLink], frozen=True, kw_only=True, tag="lsl"):
    """A Lab Streaming Layer stream of signals or markers. `cogrig scan --lsl` lists those in reach.

    `name` is also the name of the stream to read, unless `stream_name` gives that. Beside `type` or
    `source_id`, it is only a label until a stream has that name. Letter case does not count in `type`,
    `source_id` and `host`.
    """

    stream_name: str = ""
    """The name that the stream must have. `name` is then only a label."""
    type: str = ""
    """The type that the stream must have, such as `EEG`."""
    source_id: str = ""
    """The source id that the stream must have."""
    host: str = ""
    """The computer that the stream must come from."""
    sites: tuple[str, ...] = ()
    """What each channel is on, in place of the stream's own labels."""
    unit: str = ""
    """The unit, in place of the stream's own: `"uV"`, `"mV"`, `"V"`, or the size of one count, as in
    `"0.02235 uV"`."""
    rate: float = 0.0
    """The sampling rate in Hz, in place of the stream's nominal rate."""

    def __post_init__(self) -> None:
        if not self.label.strip():
            raise ValueError(
                'it needs the name or type of a stream, as in type = "EEG". See `cogrig scan --lsl`'
            )
        if self.sites:
            wiring(self.sites, MAX_CHANNELS, SITE_KINDS)
        if self.unit and not any(stated_scale(kind, self.unit) for kind in UNITS):
            raise ValueError(
                f'unit is {self.unit!r}. Use "uV", "mV" or "V", or a count\'s size, as in "0.1 uV"'
            )
        if not 0 <= self.rate <= MAX_RATE:
            raise ValueError(f"rate is {self.rate:g}. Use up to {MAX_RATE:.0f}, or leave it to the stream")

    @property
    def label(self) -> str:
        return self.name or self.stream_name or self.source_id or self.type

    @property
    def streams(self) -> tuple[Stream, ...]:
        return ()


@cache
def _chooser(sensor: Lsl) -> StreamChooser:
    """It outlasts a run, so that the next one stays with the same stream."""
    may_be_label = bool(sensor.name and not sensor.stream_name and (sensor.type or sensor.source_id))
    name = sensor.stream_name or sensor.name
    return StreamChooser(name, sensor.type, sensor.source_id, sensor.host, may_be_label)


def _lay_out(sensor: Lsl, advert: Advert) -> Layout:
    """Raises LinkError if the sensor cannot read it."""
    layout = lay_out(describe(advert), sensor.sites, sensor.unit, sensor.rate)
    _chooser(sensor).description = layout.description
    return layout


class LslInRun(Device[LslLink], frozen=True, kw_only=True, tag="lsl"):
    """With the stream as it was when the run began. `layout` is None if it had never been found."""

    sensor: Lsl
    layout: Layout | None
    found: Advert | None

    when_silent: ClassVar[str] = "Check the program that sends the stream."

    @property
    def streams(self) -> tuple[Stream, ...]:
        signals = self.layout.signals if self.layout else ()
        return tuple(self.stream(each.kind, each.rate, each.names) for each in signals)

    def _fits_run(self, advert: Advert) -> bool:
        """The engine knows nothing of markers, so their stream may come and change at any time."""
        found = _lay_out(self.sensor, advert)
        if self.layout and self.layout.signals:
            return found.description == self.layout.description
        return not found.signals

    def decoder(self) -> LslDecoder:
        latest = _chooser(self.sensor).description
        assert latest
        return LslDecoder(self.label, self.layout if self.layout and self.streams else Layout(latest))

    def link(self, radio: Radio) -> LslLink:
        return LslLink(self.label, _chooser(self.sensor), self._fits_run, not self.streams, self.found)


def _note(sensor: Lsl, layout: Layout) -> None:
    name = layout.description.name
    if _chooser(sensor).may_be_label and not sensor.source_id:
        log.warning(
            "No LSL stream is called %r, so that sensor reads %r. Set stream_name to be sure.",
            sensor.name,
            name,
        )
    if layout.left_out and not sensor.sites:
        names = ", ".join(map(repr, layout.left_out[:16])) + ", ..." * (len(layout.left_out) > 16)
        log.warning(
            "%s: These channels are left out: %s. Set sites or unit to use them.", sensor.label, names
        )


def with_lsl_streams(devices: Sequence[Device[Any]]) -> list[Device[Any]]:
    """Look once for the streams of the LSL sensors among them. One that is not there holds nothing up."""
    adverts = list_streams() if any(isinstance(each, Lsl) for each in devices) else []
    ready = list(devices)
    for place, sensor in enumerate(devices):
        if isinstance(sensor, Lsl):
            chooser, layout, found = _chooser(sensor), None, None
            # The link meets the same fault, and reports it.
            with suppress(LinkError):
                _lay_out(sensor, chooser.choose(adverts))
                found = chooser.chosen
            if chooser.description:
                taken = {
                    name for each in ready for s in each.streams if s.kind == "eeg" for name in s.channels
                }
                layout = lay_out(chooser.description, sensor.sites, sensor.unit, sensor.rate, taken)
                _note(sensor, layout)
            ready[place] = LslInRun(name=sensor.label, sensor=sensor, layout=layout, found=found)
    return ready
