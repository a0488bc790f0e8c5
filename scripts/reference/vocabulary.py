"""What each state, reason and alert kind in a message means, for the reference and the AsyncAPI file.

Tests compare these words with those in the node's source.
"""

from itertools import combinations
from typing import NamedTuple

from cogrig.core import events, readings
from cogrig.core.events import Event
from cogrig.core.readings import Reading
from cogrig.estimators.drop.estimator import LIMITS_S

Meanings = dict[str, str]

CONDITIONS = {
    "good": "No fault was found.",
    "mains": "Hum at 50 or 60 Hz outweighs the signal. An EEG channel counts half.",
    "blink": "The wearer blinked, and the channel does not count for this second.",
    "muscle": "There is strong power above 30 Hz. An EEG channel counts half, or not at all if it is very "
    "strong.",
    "artefact": "The signal is larger than 120 uV RMS, and the channel does not count.",
    "no_beat": "No regular heartbeat is found in the channel.",
    "not_body": "The channel carries a test signal, a counter, hum or plain noise, and does not count.",
    "flat": "The signal does not move.",
    "railed": "The signal sits at the amplifier's limit.",
    "gap": "Samples are missing or NaN, or the sensor says that it is off the skin.",
}
READING_REASONS = {
    "warming_up": "There has been less than about 2 s of usable signal so far.",
    "no_baseline": "The first 60 s are being taken as rest, or they held too little usable signal.",
    "unsure": "The signals are usable, but do not tell one state from another. `weights` still says which "
    "counted.",
    "poor_signal": "Too little of the signal is usable.",
    "far_from_baseline": "The signals have changed more than load explains, so a new baseline is due.",
    "exertion": "Only heart and skin signals are left, and physical effort explains them.",
    "no_steady_beat": "No regular heartbeat is found.",
    "missing_channels": "The rig lacks channels that the estimator needs.",
    "no_calibration": "The estimator needs a calibration, and has none.",
    "no_reference": "`drop` does not yet have five minutes of usable signal.",
    "noisy": "`rest_load` left this second out as too noisy.",
    "rate_too_low": "The accelerometer is too slow to show the wearer's steps.",
    "no_fix": "GPS has no measured position.",
    "shed": "The rig has fallen behind, and has paused this estimator.",
    "overrun": "The rig has fallen behind, and the next block of signal came before this one was done.",
    "failed": "The estimator raised an error.",
}
"""A reading's reason may also be any of CONDITIONS but `good`."""
SENSOR_FAULTS = {
    "not_found": "The port or the device is absent.",
    "no_permission": "The user may not open the port or the device.",
    "busy": "Another program has the port or the device.",
    "no_adapter": "BlueZ is not running, or the Bluetooth adapter is absent, off or blocked by rfkill.",
    "disconnected": "The sensor is unplugged, out of range or switched off.",
    "no_answer": "The sensor refused to pair, or refused or ignored its start commands.",
    "silent": "The sensor is connected, but has sent no samples for 3 s, or for 5 s if it is a strap or GPS.",
    "wrong_rate": "The sensor's rate is over 8 % from the config's, so its samples are not used.",
    "failed": "cogrig's driver has a fault.",
}


class AlertKind(NamedTuple):
    meaning: str
    raised: Meanings
    cleared: Meanings


_HANDOVER = {"handover": "The rig was handed to another wearer."}
ALERTS = {
    "overload": AlertKind(
        "The wearer's workload has stayed high.",
        {"load_high": "The score stayed high for as long as the sensitivity asks."},
        {
            "load_fell": "The score stayed at 0.4 or less for 5 s, unless the config says otherwise. With "
            "three or "
            "more labels, a label up to the middle of the scale also counts.",
            "workload_unknown": "There has been no score for 30 s, which includes `unsure`. This does not "
            "mean "
            "that the load fell.",
            **_HANDOVER,
        },
    ),
    "performance_drop": AlertKind(
        "The wearer's performance is about to drop. It needs the `drop` estimator.",
        {
            "_and_".join(held): " and ".join(f"`{each}` has held for {LIMITS_S[each]:g} s" for each in held)
            + "."
            for count in (2, 3)
            for held in combinations(LIMITS_S, count)
        },
        {
            "recovered": "For 60 s, fewer than two of the conditions have held.",
            "indices_unknown": "For 60 s, fewer than two have held, but the indices are unknown. This does "
            "not mean that the wearer has recovered.",
            "estimator_stopped": "The `drop` estimator no longer runs.",
            **_HANDOVER,
        },
    ),
    "sensor_lost": AlertKind(
        "A sensor gives no samples.", SENSOR_FAULTS, {"resumed": "The sensor gives samples again."}
    ),
    "poor_signal": AlertKind(
        "A channel had a fault for 8 of the last 10 s. The reason is the commonest fault, and the alert is "
        "raised "
        "again when another channel fails. `mains` does not count if over a third of the channels have it.",
        {
            each: CONDITIONS[each]
            for each in ("gap", "flat", "railed", "mains", "not_body", "artefact", "no_beat")
        },
        {"recovered": "Each of those channels was good for 8 of the last 10 s."},
    ),
    "battery_low": AlertKind(
        "A battery is low. `sensor` names its sensor, or is `node` for the Pi's own battery.",
        {
            "low": "The battery is at 15 % or less, or the sensor warns of it.",
            "empty": "The Pi's battery is empty, and the Pi powers off in 10 s.",
            "undervoltage": "The Pi's supply has sagged in the last minute.",
        },
        {"charged": "The battery is above 25 %, or the warning has ended."},
    ),
    "falling_behind": AlertKind(
        "The rig cannot make its readings in time. The alert is raised again whenever `paces` changes.",
        {
            "slowed": "The rig runs an estimator less often.",
            "shed": "The rig has paused an estimator.",
            "overrun": "A budget is still missed, and nothing more can be slowed or paused.",
        },
        {"caught_up": "All estimators run at full pace again."},
    ),
    "storage_failed": AlertKind(
        "The rig cannot store its data.",
        {"write_failed": "The disk refuses writes."},
        {"recovered": "The disk takes writes again."},
    ),
}

_INPUTS = {
    "sensors": "The samples come from real sensors.",
    "replay": "The samples come from a recording.",
    "simulated": "The samples come from the simulated wearer.",
}
_LOST = {"connection_lost": "The broker has lost the rig, and has sent its last will."}
WORDS: dict[str, dict[str, Meanings]] = {
    "Envelope": {"input": _INPUTS},
    "Context": {
        "state": {
            "still": "The wearer takes no steps.",
            "walking": "The wearer is walking.",
            "running": "The wearer is running.",
        }
    },
    "Baseline": {
        "state": {
            "taking": "The rig is measuring the wearer at rest.",
            "ready": "The rig has a baseline.",
            "due": "The rig needs a new baseline.",
        },
        "reason": {
            "moving": "The baseline is held up because the wearer moves.",
            "poor_signal": "The baseline is held up because too little of the signal is usable.",
            "recovering": "The baseline waits for the heart and skin to recover from physical effort.",
            "under_load": "A baseline from a walk will be replaced once the load is low.",
            "no_baseline": "One is due because an estimator that was started later has none.",
            "far_from_baseline": "One is due because a signal has changed more than load explains. That "
            "signal is "
            "left out until it returns or the baseline is retaken.",
            "far_from_calibration": "That happened again within 5 min of a new baseline, or the EEG at rest "
            "is "
            "unlike that of the calibration.",
        },
    },
    "AlertState": {
        "input": _INPUTS,
        "reason": {
            "stalled": "The input has not advanced for 10 s.",
            "run_ended": "The run has ended.",
            **_LOST,
        },
    },
    "CalibrationChange": {
        "event": {
            "pushed": "The host sent a calibration.",
            "rolled_back": "The host had the rig go back to the calibration before.",
            "fell_back": "A calibration could not be used, so the rig took another by itself.",
        }
    },
    "Refusal": {
        "reason": {
            "unsigned": "It has no signature.",
            "bad_signature": "It was altered, or somebody else signed it.",
            "not_enrolled": "The rig's config lacks that host's key.",
            "not_permitted": "The rig's config lacks that sender's key.",
            "wrong_addressee": "It is for another rig or run.",
            "replayed": "It has come before.",
            "too_large": "The packet or the calibration is too large.",
            "malformed": "The packet or the calibration cannot be read.",
            "damaged": "The calibration is damaged.",
            "wrong_format": "It is in a format that this rig does not read.",
            "unsafe_path": "The calibration holds a file with an unsafe name.",
            "unsupported": "This run cannot do what was asked.",
            "wrong_montage": "The calibration is not for this rig's sensors.",
            "wrong_wearer": "The calibration is not for this wearer.",
            "wrong_config": "The rig could not run with those sensors, or for that wearer.",
            "test_vector": "The calibration gives other results on this rig than on the host.",
            "fixed_input": "The rig is replaying a recording, so its sensors cannot be set.",
            "nothing_pushed": "There is no calibration to roll back.",
            "queue_full": "Too many messages wait for the wearer.",
            "storage_failed": "The rig's disk failed, and the host will try again.",
            "crashed": "The node ended five times while carrying it out.",
            "other_wearer": "It is for somebody who does not wear the rig now.",
        }
    },
    "Pruned": {
        "what": {
            "raw": "Raw signal was deleted.",
            "readings": "Readings were deleted.",
            "events": "Events were deleted.",
            "alerts": "Alerts were deleted.",
        },
        "reason": {"quota": "The rig has reached its `quota_mb`.", "disk_full": "The rig's disk is full."},
    },
    "Feedback": {"verdict": {"wrong": "The alert was a false alarm."}},
    "Receipt": {
        "state": {
            "held": "The message waits.",
            "delivered": "The rig has spoken the message.",
            "acknowledged": "The wearer has pressed the button. Only this shows that the message was heard.",
            "expired": "The message will not be spoken.",
            "refused": "The rig has not accepted the message.",
        },
        "reason": {
            "load_high": "It is held because the wearer's load is high.",
            "load_unknown": "It is held because the wearer's load is unknown.",
            "waiting_its_turn": "It is held because other messages come first.",
            "no_voice": "It is held because the rig cannot speak.",
            "printed": "It was delivered by printing it, and was not spoken.",
            "other_wearer": "It expired because somebody else wears the rig.",
            "forgotten": "It expired because the wearer's data was deleted with `forget`.",
            "queue_full": "It was refused because too many messages wait.",
        },
    },
    "Status": {
        "input": _INPUTS,
        "reason": {
            "ended": "The input has ended.",
            "stopped": "The node was stopped, or is starting a new run.",
            "failed": "The node ended with an error.",
            **_LOST,
        },
    },
    "SetupStatus": {
        "source": {
            "config": "The sensors are those of rig.toml.",
            "host": "The sensors are those that the host has set.",
            "none": "The rig has no sensors, and needs some.",
        }
    },
    "SetupChange": {
        "state": {
            "trying": "The rig is trying the new sensors.",
            "kept": "The rig has kept the new sensors.",
            "rolled_back": "The rig has gone back to the sensors that it had before.",
        }
    },
    "EstimatorTiming": {
        "pace": {
            "full": "The estimator runs as often as it should.",
            "slowed": "The estimator runs less often.",
            "shed": "The estimator is paused.",
        }
    },
    "Say": {
        "priority": {
            "urgent": "It is spoken at once, and cuts into anything else.",
            "normal": "It is spoken once the score has been below 0.5 for 3 s, or after the longest wait.",
            "low": "It is spoken in the same way, but after any normal ones, and may wait longer.",
        }
    },
}
"""By class and field. The `reason` of an AlertState may also be that of an alert."""

STATUS_KEYS = {
    "sensors": {
        "name": "The sensor's name.",
        "device": "The kind of device, as in the config.",
        "state": "It is `connecting`, `streaming` or `lost`.",
        "reason": "Why the sensor is lost, as in a `sensor_lost` alert.",
        "detail": "A sentence for people to read.",
        "rate": "The nominal rate of its first stream in Hz. It is `null` for LSL markers, or a stream not "
        "yet found.",
        "measured_rate": "The rate at which that stream's samples come.",
        "samples": "How many samples of that stream have come, or how many markers.",
        "lost_samples": "How many samples of that stream were lost.",
        "times_lost": "How often the sensor has been lost in this run.",
        "worn": "Whether the sensor says that it is on the skin, or `null` if it does not say.",
        "battery": "The charge of its battery in percent, or `null` if it does not say.",
        "battery_low": "Whether its battery is low.",
    },
    "cues": {
        "muted": "Whether the cues are muted.",
        "parts": "The parts that work, of `voice`, `buzzer`, `led` and `button`.",
        "waiting": "How many messages wait for the wearer.",
    },
}
"""The keys of the status's plain objects, which have no class to describe them."""
SAY_ADDRESS = {
    "sender": "The sender's name in the rig's `[senders]`.",
    "run": "The rig's run, from its status. With `id`, it keeps a message from being replayed.",
}


def message_types() -> list[type[Reading]]:
    """The readings and events, in the order of the source. A class that others only build on has no tag."""
    return [
        each
        for module in (readings, events)
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Reading) and each not in (Reading, Event)
        if each.__struct_config__.tag != each.__name__
    ]
