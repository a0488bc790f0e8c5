"""docs/reference/config.md, from the types that rig.toml and protocol files are read into."""

import json
from collections.abc import Collection, Iterator
from typing import get_args

from msgspec import NODEFAULT
from msgspec import inspect as types

from cogrig.engine.alerts import SENSITIVITIES
from cogrig.engine.budgets import METHODS, budget_for
from cogrig.node.config import Config
from cogrig.sensors.device import BleDevice, Sensor, SerialDevice
from cogrig.sensors.devices import DEVICES
from cogrig_host.calibrating.protocols.format import LONGEST_BLOCK_S, MAX_BYTES, Block, Protocol
from scripts.reference.docstrings import docstring, field_docstring
from scripts.reference.markdown import link, listed, table
from scripts.reference.values import fields_of, in_words

_INTRODUCTION = """# Config files

This page lists every key of [`rig.toml`](#rigtoml), of its [sensors](#sensors) and of [protocol
files](#protocol-files).

## rig.toml

`cogrig run --config rig.toml` reads a file like this one:

```toml
version = 1
node = "rig-1"
broker = "mqtt://localhost:1883"
mains = 50

[overload]
sensitivity = "normal"

[[sensor]]
device = "simulated"
```

Every key is optional, and may be in any letter case. Paths are relative to the file. An option on the command
line overrides the key of the same name. These keys stand at the top of the file, above the first table:"""
_SITES = """`sites` names what each input of an amplifier is on, in order, as in `sites = ["Fp1", "", "ECG"]`.
A name is a 10-10 site, `EEG 1`, `ECG`, `EOG`, `VEOG` or `EDA`, and `""` marks an unused input. The [sensors
page](../sensors.md) says how to connect each device. Every sensor also takes this key:"""
_PROTOCOLS = f"""## Protocol files

A protocol is a TOML file of up to {MAX_BYTES // 1024} KiB that lists the tasks of a guided calibration. The
[calibration page](../calibration.md) has an example."""
_LINKS = {SerialDevice: "Serial devices", BleDevice: "Bluetooth LE devices"}


def _default(field: types.Field) -> str:
    if field.required:
        return "required"
    is_unset = field.default in (NODEFAULT, None, "", ()) or (
        field.default == 0 and field.default is not False
    )
    return "" if is_unset else f"`{json.dumps(field.default)}`"


def _keys(shape: type, without: Collection[str] = ()) -> str:
    rows = (
        (
            f"`{each.name}`",
            in_words(each.type, with_null=False),
            _default(each),
            field_docstring(shape, each.name),
        )
        for each in fields_of(shape)
        if each.name not in without
    )
    return table(("Key", "Value", "Default", "Meaning"), rows)


def _rig() -> Iterator[str]:
    tables = {each.name: each.type for each in fields_of(Config) if in_words(each.type) == "object"}
    yield _INTRODUCTION
    yield _keys(Config, without=(*tables, "sensor"))
    for name, kind in tables.items():
        yield f"### `[{name}{'.NAME' * (name == 'budgets')}]`"
        yield field_docstring(Config, name)
        if isinstance(inner := getattr(kind, "value_type", kind), types.StructType):
            yield _keys(inner.cls)
        if name == "overload":
            steps = (
                (f"`{k}`", f"{score:g}", f"{seconds:g}") for k, (score, seconds) in SENSITIVITIES.items()
            )
            yield table(("Sensitivity", "`raise_above`", "`raise_after_s`"), steps)
        if name == "budgets":
            usual = {method: budget_for(method, {}) for method in METHODS}
            budgets = ((f"`{k}`", str(each.priority), f"{each.budget_ms:g}") for k, each in usual.items())
            yield table(("Estimator", "Default `priority`", "Default `budget_ms`"), budgets)


def _sensors() -> Iterator[str]:
    yield "## Sensors"
    yield f"`[[sensor]]` begins the table of a sensor. {field_docstring(Config, 'sensor')}"
    yield f"The devices are {listed(link(f'`{name}`') for name in DEVICES)}."
    yield _SITES
    yield _keys(Sensor)
    for base, heading in _LINKS.items():
        yield f"### {heading}"
        yield _keys(base, without=Sensor.__struct_fields__)
    for name, device in DEVICES.items():
        shared = next((each for each in _LINKS if issubclass(device, each)), Sensor)
        yield f"### `{name}`"
        yield docstring(device)
        if issubclass(device, SerialDevice):
            usual = f'Its usual `baud` is {device.usual_baud}, and its usual `pin` is `"{device.usual_pin}"`.'
            yield f"It takes the keys of {link(_LINKS[SerialDevice].lower())}. {usual}"
        elif issubclass(device, BleDevice):
            yield f"It takes the keys of {link(_LINKS[BleDevice])}."
        yield _keys(device, without=shared.__struct_fields__)


def _protocols() -> Iterator[str]:
    tasks = get_args(Block)
    base = tasks[0].__base__
    yield _PROTOCOLS
    yield _keys(Protocol)
    yield (
        f"A block lasts up to {LONGEST_BLOCK_S:g} s. Its key `task` names one of the tasks below, and it "
        "may also have these keys:"
    )
    yield _keys(base)
    for task in tasks:
        yield f"### `{task.__struct_config__.tag}`"
        yield docstring(task)
        yield _keys(task, without=base.__struct_fields__)


def page() -> Iterator[str]:
    yield from (*_rig(), *_sensors(), *_protocols())
