"""Polar's H10 chest strap, and its optical OH1 and Verity Sense.

The pulse wave is the ambient light less the mean of the three green channels. Polar recommends the optical
sensors' own intervals only at rest. The first come after about 25 s and the rest in batches, between which
the heart rate comes from the wave. An interval that is marked as disturbed is dropped, with the earlier ones
of its batch.
"""

from __future__ import annotations

from typing import ClassVar

from cogrig.core.signals import Stream
from cogrig.sensors.decoding import AXES
from cogrig.sensors.device import BleDevice
from cogrig.sensors.devices import polar_pmd as pmd
from cogrig.sensors.devices.heart_rate import BATTERY_LEVEL
from cogrig.sensors.devices.polar_pmd import ACC, ECG, PPG, PPI, RANGE, RATE, RESOLUTION, SDK_MODE, Rates
from cogrig.sensors.links.ble import Gatt

_CHANNELS = {ECG: ("ECG",), PPG: ("PPG",), ACC: AXES, PPI: ("PPI",)}
_RANGE_G = 8


class PolarDevice(BleDevice, frozen=True):
    """A frame is sent when it is full, so a slow rate would hold the readings up."""

    first_samples_s: ClassVar[float] = 30.0

    @property
    def rates(self) -> Rates:
        raise NotImplementedError

    def streams_at(self, rates: Rates) -> tuple[Stream, ...]:
        return tuple(self.stream(pmd.KINDS[each], rate, _CHANNELS[each]) for each, rate in rates.items())

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self.streams_at(self.rates)

    def decoder(self) -> pmd.PmdDecoder:
        return pmd.PmdDecoder(self.rates)

    async def keep_alive(self, link: Gatt) -> None:
        await link.poll(BATTERY_LEVEL)

    async def stop(self, link: Gatt) -> None:
        await pmd.stop_measuring(link, self.rates)


class PolarH10(PolarDevice, frozen=True, tag="polar_h10"):
    """A Polar H10 chest strap, with ECG and an accelerometer."""

    when_silent: ClassVar[str] = "Wet its electrodes, and wear it."

    @property
    def rates(self) -> dict[int, float]:
        return {ECG: 130.0, ACC: 200.0}

    async def start(self, link: Gatt) -> None:
        await pmd.subscribe(link)
        for measurement, others in ((ECG, {RESOLUTION: 14}), (ACC, {RESOLUTION: 16, RANGE: _RANGE_G})):
            settings = {RATE: self.rates[measurement], **others}
            await pmd.start_measuring(link, measurement, settings, "Take it off its strap for a minute.")

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith("Polar H10")


class OpticalPolar(PolarDevice, frozen=True, kw_only=True):
    intervals: bool = False
    """With `true`, the beat intervals that the sensor finds itself are read too. Polar recommends them only
    at rest."""

    usual_rates: ClassVar[Rates]
    """As other programs run it."""
    when_silent: ClassVar[str] = "Switch it off and on, and leave it in heart-rate mode."

    async def _set_mode(self, link: Gatt) -> None:
        pass

    async def start(self, link: Gatt) -> None:
        await pmd.subscribe(link)
        await self._set_mode(link)
        for measurement, rate in self.rates.items():
            settings = (
                await pmd.choose_settings(link, measurement, {RATE: rate, RANGE: _RANGE_G}) if rate else {}
            )
            await pmd.start_measuring(link, measurement, settings, self.when_silent)


class PolarOh1(OpticalPolar, frozen=True, tag="polar_oh1"):
    """A Polar OH1, with an optical pulse sensor and an accelerometer."""

    usual_rates: ClassVar[Rates] = {PPG: 135.0, ACC: 50.0, PPI: None}

    @property
    def rates(self) -> Rates:
        return {each: rate for each, rate in self.usual_rates.items() if rate or self.intervals}

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith("Polar OH1")


class PolarVerity(OpticalPolar, frozen=True, tag="polar_verity"):
    """A Polar Verity Sense, with an optical pulse sensor and an accelerometer.

    Only its SDK mode sends acceleration often enough for live readings, and that mode has no intervals. So
    with `intervals` it gives no acceleration.
    """

    usual_rates: ClassVar[Rates] = {PPG: 55.0, ACC: 52.0, PPI: None}

    @property
    def rates(self) -> Rates:
        return {PPG: 55.0, PPI: None} if self.intervals else {PPG: 135.0, ACC: 208.0}

    async def _set_mode(self, link: Gatt) -> None:
        # The mode cannot change while anything is being measured.
        await pmd.stop_measuring(link, (*self.usual_rates, SDK_MODE))
        if not self.intervals:
            await pmd.start_measuring(link, SDK_MODE, {}, self.when_silent)

    async def stop(self, link: Gatt) -> None:
        await pmd.stop_measuring(link, (*self.rates, SDK_MODE))

    @staticmethod
    def recognises(name: str, services: list[str]) -> bool:
        return name.startswith(("Polar Sense", "Polar Verity"))
