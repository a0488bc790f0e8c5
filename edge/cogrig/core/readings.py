"""What flows out. Each class is one message type; `t` is seconds since the input began."""

from __future__ import annotations

from typing import Literal

import msgspec
from msgspec import UNSET, UnsetType

Pace = Literal["full", "slowed", "shed"]


class Reading(msgspec.Struct, frozen=True, tag_field="type"):
    """One message, with its fields as attributes. The message reference lists those of each type."""

    t: float
    """The seconds since the input began."""

    @property
    def type(self) -> str:
        """The message's type, such as "workload"."""
        return str(self.__struct_config__.tag)


class Estimate(Reading, frozen=True, kw_only=True):
    """What an estimator says. With only a time and a reason, it says "unknown"."""

    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""
    needs: str | UnsetType = UNSET
    """What the estimator lacks, if it cannot run on this rig."""


class State(Estimate, frozen=True):
    """`state` and `score` are None together."""

    state: str | None = None
    """A label of the calibration, such as `low` or `high`."""
    score: float | None = None
    """The load, from 0 to 1. It is `null` whenever `state` is."""


class Workload(State, frozen=True, tag="workload"):
    """The wearer's mental workload. It is made ten times a second, and published on MQTT once a second.

    Without a calibration, `state` is `low` or `high`. With two labels, `score` is the probability of the
    higher one. With more, it is the mean of their levels from 0 to 1, weighted by their probabilities.
    """

    weights: dict[str, float] = {}
    """How far each of `eeg`, `heart`, `skin` and `pulse` counted, from 0 to 1."""


class Ensemble(State, frozen=True, tag="ensemble"):
    """The vote of several classifiers. It is made ten times a second, and published once a second.

    Its `score` is the mean level of the votes of the last 2 s.
    """

    votes: dict[str, str] = {}
    """The label that each voter gives at this moment."""
    blink_reference: tuple[str, ...] = ()
    """The channels that were used to remove blinks. It is empty if blinks were not removed."""


class Arousal(Estimate, frozen=True, tag="arousal"):
    """The wearer's arousal. It is sent once a second while `ensemble` runs."""

    level: float | None = None
    """The distance from rest, in standard deviations."""
    ibi_ms: float | None = None
    """The mean time between heartbeats."""


class Gauges(State, frozen=True, tag="gauges"):
    """Verbal and spatial load, or else one overall load. It is sent every 4 s.

    Its `state` is the nearest condition of the calibration, and its `score` is the higher gauge.
    """

    verbal: float | None = None
    """The verbal load, on the scale of the calibration's ratings."""
    spatial: float | None = None
    """The spatial load, on the same scale."""
    workload: float | None = None
    """The overall load, if the calibration has this single gauge in place of the other two."""
    cleaned: float | None = None
    """The share of the samples that were corrected."""
    validated: bool | None = None
    """It is `false` if a gauge failed on blocks that it was not trained on."""


class Cepstral(State, frozen=True, tag="cepstral"):
    """The load by the cepstral method. It is sent once a second."""


class RestLoad(Estimate, frozen=True, tag="rest_load"):
    """The load compared with rest, by the `rest_load` method. It is sent once a second."""

    load: float | None = None
    """The load as paragraph 25 of the method's patent defines it, in uV² Hz."""
    load_claim6: float | None = None
    """The load as claim 6 of that patent defines it, in uV² Hz."""
    inactive: bool | None = None
    """Whether this second has more alpha than theta."""
    activity: float | None = None
    """The percentage of the last minute that was active."""
    inactivity: float | None = None
    """The percentage of the last minute that was inactive."""
    tonic_power: float | None = None
    """The power of the slow part of the skin conductance, in uS²."""
    phasic_power: float | None = None
    """The power of its fast part, in uS²."""
    skin_agrees: bool | None = None
    """Whether the skin confirmed the baseline."""
    channel: str | None = None
    """The EEG channel that the load is read from."""


class Drop(Estimate, frozen=True, tag="drop"):
    """The signs that performance is about to drop. It is sent every 1.5 s."""

    attention: float | None = None
    """The attention index, as a z-score."""
    fatigue: float | None = None
    """The fatigue index, as a z-score."""
    stress: float | None = None
    """The stress index, as a z-score."""
    indices: dict[str, float] = {}
    """The raw values of those indices."""
    timers: dict[str, float] = {}
    """The seconds for which each condition of the `performance_drop` alert has held."""
    substitutes: dict[str, str] = {}
    """The channel that stands in for each missing electrode site."""


class Beat(Reading, frozen=True, tag="beat"):
    """One heartbeat, whose own time is `t`.

    It is sent about half a second after the beat, so it can follow a message with a later `t`.
    """


class Heart(Reading, frozen=True, tag="heart"):
    """The heart rate and its variability. It is sent once a second."""

    bpm: float | None
    """The beats a minute, over the last 4 s."""
    rmssd_ms: float | None
    """The heart rate variability as RMSSD, over the last 10 s."""
    source: str | None
    """The kind of signal that was used: `ecg`, `rr`, `pulse` or `heart_rate`."""
    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""


class Skin(Reading, frozen=True, tag="skin"):
    """The skin conductance. It is sent once a second."""

    tonic_us: float | None
    """The slow part, below 0.05 Hz, in microsiemens."""
    phasic_us: float | None
    """The fast part, from 0.05 to 1 Hz, in microsiemens."""
    responses_per_minute: float | None
    """How often the skin responds with a brief rise."""
    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""


class Motion(Reading, frozen=True, tag="motion"):
    """How much the wearer moves. It is sent once a second."""

    rms_g: float | None
    """The RMS acceleration of the last 2 s in g, without gravity."""
    reason: str | None = None
    """Why the value is unknown, or `null` if it is known."""


class Context(Reading, frozen=True, tag="context"):
    """What the wearer's body is doing. It is sent once a second if the rig has an accelerometer."""

    state: str | None = None
    """Whether the wearer is on the move."""
    cadence: float | None = None
    """The steps a minute."""
    exertion: float | None = None
    """The physical effort, from 0 to 1."""
    yaw_deg: float | None = None
    """The same as in `orientation`, if the rig has a head tracker."""
    pitch_deg: float | None = None
    """The same as in `orientation`."""
    roll_deg: float | None = None
    """The same as in `orientation`."""
    speed_mps: float | None = None
    """The same as in `position`, if the rig has GPS."""
    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""


class Orientation(Reading, frozen=True, tag="orientation"):
    """Where the head points. It is sent once a second if the rig has a head tracker."""

    yaw_deg: float | None = None
    """How far the head has turned since the tracker was switched on, in degrees."""
    pitch_deg: float | None = None
    """How far the head is tilted up or down, in degrees."""
    roll_deg: float | None = None
    """How far the head is tilted to the side, in degrees."""
    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""


class Position(Reading, frozen=True, tag="position"):
    """Where the wearer is. It is sent once a second if the rig has GPS."""

    latitude: float | None = None
    """The latitude in degrees."""
    longitude: float | None = None
    """The longitude in degrees."""
    speed_mps: float | None = None
    """The speed over the ground, in metres a second."""
    course_deg: float | None = None
    """The direction of travel, in degrees from north."""
    reason: str | None = None
    """Why the values are unknown, or `null` if they are known."""


class Baseline(Reading, frozen=True, tag="baseline"):
    """Whether the rig has measured the wearer at rest. It is sent on a change, and every 10 s."""

    state: str
    """Whether the rig has a baseline that it can use."""
    progress: float | None = None
    """How much of the baseline has been taken, from 0 to 1, while the state is `taking`."""
    reason: str | None = None
    """What holds the baseline up, or why a new one is due."""


class Quality(Reading, frozen=True, tag="quality"):
    """The condition of each channel. It is sent once a second."""

    channels: dict[str, str]
    """Each channel's condition, by the channel's name."""


class Alert(Reading, frozen=True, tag="alert"):
    """An alert has been raised or cleared."""

    kind: str
    """What the alert is about."""
    active: bool
    """It is `true` when the alert is raised, and `false` when it is cleared."""
    reason: str
    """Why it was raised or cleared."""
    conditions: tuple[str, ...] | UnsetType = UNSET
    """The conditions that hold, in a `performance_drop` alert."""
    channels: dict[str, str] | UnsetType = UNSET
    """The condition of each faulty channel, in a `poor_signal` alert."""
    sensor: str | UnsetType = UNSET
    """The sensor's name, in an alert about one sensor."""
    detail: str | UnsetType = UNSET
    """A sentence for people to read."""
    paces: dict[str, Pace] | UnsetType = UNSET
    """The pace of each estimator that is slowed or paused, in a `falling_behind` alert."""
    sees_movement: bool | UnsetType = UNSET
    """In a raised `overload`, the status's `sees_movement` at that moment. The alert is not sent again if
    that changes. When it is `false`, `detail` says that the cause may be physical effort."""


def to_json(message: object) -> bytes:
    """One line of JSON. msgspec writes NaN and infinity as null."""
    return msgspec.json.encode(message)
