"""One module for each device: a decoder without I/O, and its start and stop commands."""

from __future__ import annotations

from cogrig.sensors.device import Sensor
from cogrig.sensors.devices.actiview import ActiView
from cogrig.sensors.devices.bitalino import Bitalino
from cogrig.sensors.devices.bno08x import Bno08x
from cogrig.sensors.devices.brainflow_board import BrainFlowBoard
from cogrig.sensors.devices.cyton import Cyton, CytonDaisy
from cogrig.sensors.devices.ganglion import Ganglion
from cogrig.sensors.devices.heart_rate import HeartRate
from cogrig.sensors.devices.lsl import Lsl
from cogrig.sensors.devices.muse import Muse
from cogrig.sensors.devices.nmea import Nmea
from cogrig.sensors.devices.pieeg import PiEeg
from cogrig.sensors.devices.pod import Pod
from cogrig.sensors.devices.polar import PolarH10, PolarOh1, PolarVerity
from cogrig.sensors.devices.thinkgear import ThinkGear
from cogrig.sensors.devices.unicorn import Unicorn


class Simulated(Sensor, frozen=True, tag="simulated"):
    """A simulated wearer, in place of a whole rig. It rests for 60 s, and then has 25 s of load a minute."""


DEVICES: dict[str, type[Sensor]] = {
    str(each.__struct_config__.tag): each
    # `scan` takes the first that recognises an advertisement, and a Polar is also a heart-rate strap.
    for each in (
        ThinkGear,
        Cyton,
        CytonDaisy,
        Ganglion,
        PiEeg,
        Unicorn,
        Bitalino,
        Nmea,
        Bno08x,
        Pod,
        Muse,
        PolarH10,
        PolarVerity,
        PolarOh1,
        HeartRate,
        ActiView,
        BrainFlowBoard,
        Lsl,
        Simulated,
    )
}
_OTHER_NAMES = {"muse_athena": "muse", "athena": "muse", "polar_verity_sense": "polar_verity"}


def device_name(text: str) -> str:
    """However its case and dashes were typed. An Athena is a `muse`."""
    name = text.strip().lower().replace("-", "_").replace(" ", "_")
    return _OTHER_NAMES.get(name, name)
