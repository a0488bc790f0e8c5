"""Reads `rig.toml`. The docstrings of its keys make docs/reference/config.md."""

from __future__ import annotations

import logging
import re
import stat
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from cogrig.core.errors import CogrigError, suggestion
from cogrig.core.files import parse_toml, read_text
from cogrig.engine.alerts import OverloadRule
from cogrig.engine.budgets import ESSENTIAL, METHODS, BudgetRule
from cogrig.outputs.home_assistant import HomeAssistantSettings
from cogrig.sensors.device import Device, Sensor
from cogrig.sensors.devices import DEVICES, device_name
from cogrig.sync.setup import MAX_SENSORS, Setup
from cogrig.wearer.settings import CueSettings, MessageRule, PowerSettings

log = logging.getLogger(__name__)

VERSION = 1
MAX_NAME = 100
_MAX_BYTES = 2**20
_LISTS = ("calibration", "baseline", "estimators", "sites", "reference")
_TABLES: dict[str, type[msgspec.Struct]] = {
    "overload": OverloadRule,
    "cues": CueSettings,
    "messages": MessageRule,
    "power": PowerSettings,
    "home_assistant": HomeAssistantSettings,
}

S = TypeVar("S", bound=msgspec.Struct)
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_NAME)]


class Config(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    version: int = VERSION
    """The version of the file's format."""
    node: str | None = None
    """The rig's id, of up to 64 letters, digits, dots, dashes and underscores. Without it, the computer's
    host name is used."""
    broker: str | None = None
    """The MQTT broker, as `mqtt://[user:password@]host[:port]`, or with `mqtts://` for TLS. Without it,
    nothing is published. Percent-encode the password, and keep it in this file, since other users can see a
    command line. TLS trusts the system's certificates, or the file that `SSL_CERT_FILE` names."""
    broker_authority: str | None = None
    """A certificate to trust beside the system's. `cogrig-host enroll` writes it."""
    host_key: Annotated[str, msgspec.Meta(min_length=1)] | None = None
    """The public key of the host whose commands the rig obeys. `cogrig-host enroll` writes it."""
    wearer: Name | None = None
    """Whose data this is, for exports, calibrations and deletion. `cogrig-host assign` takes its place on a
    rig that has a `host_key`."""
    data_dir: Path | None = None
    """The folder for unsent messages and raw signal, which one node can use at a time. Without it,
    `~/.local/state/cogrig/<node>` is used. A replay with neither this key nor a broker stores nothing."""
    quota_mb: Annotated[int, msgspec.Meta(ge=2, le=10**9)] = 4000
    """The megabytes that messages and raw signal may take together."""
    record: bool = True
    """With `false`, the rig keeps no raw signal."""
    position: bool = True
    """With `false`, GPS positions are discarded before anything is published or recorded."""
    mains: Literal[50, 60] | None = None
    """The mains frequency in Hz. Without it, both frequencies are filtered out."""
    calibration: tuple[Path, ...] = ()
    """A `.cogcal` file, or one for each method. Without it, the shipped model is used. After `cogrig-host
    assign`, a file is used only for the wearer whom it names, or else for the `wearer` above."""
    baseline: tuple[Path, ...] = ()
    """Recordings of this wearer at rest, made on the same day with the same sensors. They must last 20 s or
    more, and up to 10 min of each are used. Without them, or after `cogrig-host assign`, the first 60 s of
    the input are taken as rest."""
    estimators: tuple[str, ...] = ()
    """Any of `workload`, `ensemble`, `gauges`, `cepstral`, `rest_load` and `drop`. Without it, `workload`
    runs. A calibration also switches on the estimator that it was trained for."""
    fixed_point: bool = False
    """With `true`, `workload` runs in integers, as on a microcontroller. That is slower."""
    lsl: bool = False
    """With `true`, the rig also publishes its signals, readings and alerts by Lab Streaming Layer."""
    home_assistant: HomeAssistantSettings = HomeAssistantSettings(enabled=False)
    """The rig can announce itself to Home Assistant. To do so on the rig's own broker, `home_assistant =
    true` at the top of the file is enough."""
    overload: OverloadRule = OverloadRule()
    """This table says when the `overload` alert is raised and cleared. If the file names a `wearer`, it holds
    only for them. A sensitivity that the host sets for a wearer replaces the first three keys."""
    cues: CueSettings = CueSettings()
    """This table says how the rig speaks and signals to the wearer. Pins are BCM numbers, and need the `gpio`
    extra. The voice needs espeak-ng. Whatever is missing is left out."""
    messages: MessageRule = MessageRule()
    """This table says how long a spoken message waits for the wearer's load to fall. An urgent message never
    waits."""
    power: PowerSettings = PowerSettings()
    """The rig reads any battery that has a kernel driver. This table names a battery HAT that has none, and
    says when the rig switches off."""
    budgets: dict[str, BudgetRule] = {}
    """Each estimator can have a table, such as `[budgets.gauges]`. When the rig falls behind, it runs the
    less important estimators less often, or pauses them."""
    senders: dict[str, str] = {}
    """This table lists the integrators who may send messages to the wearer, each as `name = "key"`.
    `cogrig-host enroll --may-say` prints the line."""
    sensor: tuple[Sensor, ...] = ()
    """Each sensor has one such table, and a rig has up to 16. Its key `device` names one of the devices
    below. `cogrig scan` prints the tables of the sensors in reach."""

    def overridden(self, **given: object) -> Config:
        """With the values that the command line gave; None and () stand for one that it did not."""
        return msgspec.structs.replace(self, **{k: v for k, v in given.items() if v is not None and v != ()})


def _tidy(table: object, where: str) -> dict[str, Any]:
    """Keys in lower case, and a lone value as a list where one is expected."""
    if not isinstance(table, dict):
        raise CogrigError(f"{where} must be a table. Put its keys below it, one to a line.")
    tidy = {key.lower(): value for key, value in table.items()}
    if len(tidy) < len(table):
        raise CogrigError(f"{where} has a key twice, in different letter case. Remove one.")
    return tidy | {key: [tidy[key]] for key in _LISTS if isinstance(tidy.get(key), str | int)}


def _convert(table: dict[str, Any], shape: type[S], where: str, folder: Path) -> S:
    """`where` is empty at the top of the file."""

    def to_path(_: type, value: Any) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise TypeError("Expected a path in quotes")
        return folder / (Path.home() / value[2:] if value.startswith("~/") else value)

    keys, inside = shape.__struct_fields__, where and f" in {where}"
    for key in table.keys() - keys:
        remedy = suggestion(key, keys) or f"Use: {', '.join(keys)}."
        if where and key in Config.__struct_fields__:
            remedy = "Move it above the first table."
        elif not where and key in OverloadRule.__struct_fields__:
            remedy = "Put it below a line [overload]."
        raise CogrigError(f"there is no key {key!r}{inside}. {remedy}".strip())
    try:
        return msgspec.convert(table, shape, dec_hook=to_path)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        if not (key := re.sub(r"\[\d+\]|`", "", path)):
            raise CogrigError(f"{where}: {cause}.") from None
        if key == "mains":
            raise CogrigError(f"mains is {table[key]!r}. Use 50 or 60, without quotes.") from None
        raise CogrigError(f"{key}{inside} is wrong ({cause.replace(' | null', '')}). Correct it.") from None


def _sensor(number: int, given: object, folder: Path) -> Sensor:
    where = f"[[sensor]] {number}"
    table = _tidy(given, where)
    device = table.pop("device", None)
    if not isinstance(device, str):
        raise CogrigError(f'{where} needs a line such as device = "muse". Use: {", ".join(DEVICES)}.')
    if (shape := DEVICES.get(device_name(device))) is None:
        remedy = f"{suggestion(device, DEVICES)}Use: {', '.join(DEVICES)}."
        raise CogrigError(f"there is no device {device!r} in {where}. {remedy}")
    return _convert(table, shape, f"{where} ({device})", folder)


def _budgets(given: object, folder: Path) -> dict[str, BudgetRule]:
    rules = {}
    for name, table in _tidy(given, "[budgets]").items():
        where = f"[budgets.{name}]"
        if name not in METHODS:
            remedy = (
                f"{suggestion(name, METHODS)}Name one of these, as in [budgets.gauges]: {', '.join(METHODS)}."
            )
            raise CogrigError(f"there is no estimator {name!r} in [budgets]. {remedy}")
        rules[name] = _convert(_tidy(table, where), BudgetRule, where, folder)
    if rules.get("workload", BudgetRule()).priority not in (None, ESSENTIAL):
        raise CogrigError(
            f"workload always keeps its pace, so its priority is {ESSENTIAL}. Remove that line."
        )
    return rules


def bluetooth_address(sensor: Sensor) -> str:
    """Or its advertised name. Empty for a sensor on another link."""
    return str(getattr(sensor, "address", "") or getattr(sensor, "rfcomm", ""))


def _check_rig(sensors: tuple[Sensor, ...]) -> None:
    devices = [each for each in sensors if isinstance(each, Device)]
    if len(devices) < len(sensors) > 1:
        raise CogrigError('"simulated" stands for a whole rig. Remove it, or the other sensors.')
    places = [bluetooth_address(each).upper() or getattr(each, "port", "") for each in devices]
    sites = [name for each in devices for s in each.streams if s.kind == "eeg" for name in s.channels]
    for values, message in (
        (
            [each.label for each in sensors],
            'two sensors are called {}. Give each its own, as in name = "left".',
        ),
        (
            [place for place in places if place and isinstance(place, str)],
            "two sensors are at {}. Correct one.",
        ),
        (sites, "two sensors have the site {}. Correct one."),
    ):
        if twice := [value for value, count in Counter(values).items() if count > 1]:
            raise CogrigError(message.format(repr(twice[0])))


def _sensors(tables: Sequence[object], folder: Path) -> tuple[Sensor, ...]:
    if len(tables) > MAX_SENSORS:
        raise CogrigError(f"it has {len(tables)} sensors. Use up to {MAX_SENSORS}.")
    sensors = tuple(_sensor(number, each, folder) for number, each in enumerate(tables, 1))
    _check_rig(sensors)
    return sensors


def with_setup(config: Config, setup: Setup) -> Config:
    """With the host's sensors in place of its own. They are checked as those in a file are."""
    cues = config.cues
    if setup.audio_device is not None:
        table = msgspec.structs.asdict(cues) | {"audio_device": setup.audio_device}
        cues = _convert(table, CueSettings, "[cues]", Path())
    return config.overridden(sensor=_sensors(setup.sensors, Path()), mains=setup.mains, cues=cues)


def _parse(table: dict[str, Any], folder: Path) -> Config:
    if isinstance(version := table.get("version"), int) and version != VERSION:
        raise CogrigError(f"it is in format {version!r}, and this cogrig reads {VERSION}. Upgrade cogrig.")
    if isinstance(switch := table.setdefault("home_assistant", False), bool):
        table["home_assistant"] = {"enabled": switch}
    elif not isinstance(switch, dict):
        raise CogrigError("home_assistant must be true, false or a table. Write it without quotes.")
    given, tables = {name: table.pop(name, {}) for name in _TABLES}, table.pop("sensor", [])
    budgets = _budgets(table.pop("budgets", {}), folder)
    config = _convert(table, Config, "", folder)
    sensors = _sensors(tables if isinstance(tables, list) else [tables], folder)
    rules = {
        name: _convert(_tidy(given[name], f"[{name}]"), shape, f"[{name}]", folder)
        for name, shape in _TABLES.items()
    }
    return config.overridden(sensor=sensors, budgets=budgets, **rules)


def load_config(path: Path) -> Config:
    """Paths in the file are relative to it."""
    table = parse_toml(read_text(path, _MAX_BYTES), str(path))
    try:
        config = _parse(_tidy(table, "the file"), path.parent)
    except CogrigError as error:
        raise CogrigError(f"{path}: {error}") from None
    urls = (config.broker, config.home_assistant.broker)
    if any(re.search(":[^/].*@", url or "") for url in urls) and path.stat().st_mode & stat.S_IROTH:
        log.warning("%s holds a password, and every user can read it. Run chmod 600 on it.", path)
    return config
