"""The node's retained status."""

from __future__ import annotations

from typing import Any

import msgspec
from msgspec import UNSET, UnsetType

from cogrig.core.readings import Alert, Pace
from cogrig.sync.setup import SetupStatus


class StreamStatus(msgspec.Struct, frozen=True):
    kind: str
    """The kind of signal, such as `eeg`."""
    rate: float | None
    """The sampling rate in Hz, or `null` for RR intervals that come one for each beat."""
    channels: tuple[str, ...]
    """The names of the channels."""


class Storage(msgspec.Struct, frozen=True):
    """How the rig's disk is used."""

    quota: int
    """The bytes that messages and raw signal may take together."""
    used: int
    """The bytes that they take now."""
    raw: int
    """The bytes of raw signal that the host has not fetched."""
    pruned_raw: int
    """The bytes of raw signal that this run has deleted to make room."""
    recording: bool
    """Whether raw signal is being recorded."""
    unrecorded_samples: int
    """How many samples could not be recorded."""


class Spread(msgspec.Struct, frozen=True):
    """How long something took, over the latest 600 times."""

    p50_ms: float | None
    """The median of the latest 600 times."""
    p99_ms: float | None
    """The 99th percentile of those times."""


class EstimatorTiming(Spread, frozen=True):
    """How long an estimator's own work for one reading takes, and whether it meets its budget."""

    latency: Spread
    """The time from the arrival of the last sample until the reading is handed on."""
    priority: int
    """The estimator's priority, where 1 is the most important."""
    budget_ms: float
    """The latency that the estimator is allowed."""
    overruns: int
    """How many readings have missed the budget in this run."""
    drops: int
    """How many readings were given up in this run."""
    pace: Pace
    """Whether the estimator runs as often as it should."""


class Timing(msgspec.Struct, frozen=True):
    sample_to_publish: Spread
    """The time from a sample being taken until its reading leaves for the broker."""
    stages: dict[str, Spread]
    """The time that each stage takes. `sensors` lasts until the sample has arrived from the slowest sensor,
    and `queue` until work on it starts. `signals` covers filters, gait, spectra, beats and quality. `publish`
    lasts from the reading being handed on until it leaves for the broker."""
    estimators: dict[str, EstimatorTiming]
    """The time that each estimator's own work for one reading takes, by the estimator's name."""


class Cpu(msgspec.Struct, frozen=True):
    """The state of the rig's processor. A value is `null` if it is not known."""

    percent: float | None
    """How much of one core the node uses."""
    temperature_c: float | None
    """The processor's temperature in degrees Celsius."""
    throttling: tuple[str, ...] | None
    """What limits the Pi now, of `undervoltage`, `frequency_capped`, `throttled` and
    `soft_temperature_limit`."""


class Status(msgspec.Struct, frozen=True, kw_only=True, tag_field="type", tag="status"):
    """The rig's present state. The broker retains it, so a new subscriber gets it at once.

    It is renewed every 10 s, and when `alerts`, `sees_movement`, `setup`, `sensitivity` or a sensor's state
    changes. It has no `t` or `seq`. The last will, which the broker sends for a rig that has vanished, has
    only the fields up to `input`.
    """

    online: bool
    """Whether the rig is running and connected."""
    reason: str | None
    """Why the rig is offline."""
    node: str
    """The rig's id."""
    run: str
    """The id of the present run."""
    input: str
    """Where the samples come from."""
    time: str | UnsetType = UNSET
    """The present time by the rig's clock, in UTC and ISO 8601."""
    uptime: float | UnsetType = UNSET
    """The seconds since the run began."""
    wearer: str | UnsetType | None = UNSET
    """The wearer whom the host has assigned, or else the one in the config."""
    sensitivity: str | UnsetType = UNSET
    """The sensitivity of the `overload` alert: `low`, `normal`, `high` or `custom`."""
    alerts: list[Alert] | UnsetType = UNSET
    """The alerts that are raised now."""
    version: str | UnsetType = UNSET
    """The version of cogrig on the rig."""
    calibrations: dict[str, str] | UnsetType = UNSET
    """The id of each method's calibration. The shipped model is not listed."""
    streams: list[StreamStatus] | UnsetType = UNSET
    """The signals that the rig reads."""
    sensors: list[dict[str, Any]] | UnsetType = UNSET
    """The state of each sensor."""
    setup: SetupStatus | UnsetType = UNSET
    """Where the rig's list of sensors comes from."""
    sees_movement: bool | UnsetType = UNSET
    """Whether the rig can tell walking from sitting, which matters because walking speeds the heart as mental
    load does. It is `true` while at least one accelerometer gives samples at 6 Hz or more. It is judged once
    a second, and is `false` until the first second of samples has come. An older rig does not send it, which
    means that it is not known."""
    backlog: int | UnsetType = UNSET
    """How many messages the broker has not yet taken."""
    unconfirmed: int | UnsetType = UNSET
    """How many messages the host has not yet confirmed."""
    storage: Storage | UnsetType = UNSET
    """How the rig's disk is used."""
    cues: dict[str, Any] | UnsetType = UNSET
    """What the rig can tell the wearer with."""
    battery: int | UnsetType | None = UNSET
    """The charge of the rig's own battery, in percent."""
    timing: Timing | UnsetType = UNSET
    """How long the rig takes to make its readings."""
    cpu: Cpu | UnsetType = UNSET
    """The state of the rig's processor. Each value is `null` if it is not known."""
    dropped_samples: int | UnsetType = UNSET
    """How many samples were dropped because they came late, twice or to a full queue."""
    dropped_messages: int | UnsetType = UNSET
    """How many messages were given up for lack of room."""
    lost_messages: int | UnsetType = UNSET
    """How many messages this run found to be lost in a damaged outbox."""
