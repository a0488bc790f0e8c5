"""docs/reference/messages.md, from the message types and the vocabulary."""

import json
from collections.abc import Collection, Iterator

from msgspec import NODEFAULT, to_builtins
from msgspec import inspect as types

from cogrig.core.events import Event
from cogrig.core.readings import Alert, Estimate, Reading, Workload
from cogrig.sync.alert_topics import AlertState
from cogrig.sync.protocol import Say
from cogrig.sync.runs import Envelope
from cogrig.sync.status import Spread, Status
from cogrig.sync.topics import alert_topic, to_wearer, topic
from scripts.reference import vocabulary
from scripts.reference.docstrings import docstring, field_docstring
from scripts.reference.markdown import link, listed, table, word_table
from scripts.reference.values import fields_of, in_words

_INTRODUCTION = f"""# Messages

A rig publishes JSON objects over MQTT at QoS 1. `cogrig replay --json` prints the same readings and alerts,
one to a line. Later releases may add types, fields, reasons and alert kinds, so ignore what you do not know.
The [integrators' guide](../integrators.md) has subscribers to start from, and
[asyncapi.json](../asyncapi.json) has the schemas.

| Topic | What it carries |
|---|---|
| `{topic("<node>", "<type>")}` | [Readings](#readings), [alerts](#alerts) and [events](#events) |
| `{topic("<node>", "status")}` | The rig's [status](#status), which is retained |
| `{alert_topic("<node>", "<kind>")}` | The retained [state of one kind of alert](#alert-states) |
| `{to_wearer("<node>")}` | A [message for the wearer](#messages-for-the-wearer), which you publish |

## Common fields

```json
{json.dumps(to_builtins(Workload(61.0, "high", 0.83, {"eeg": 1.0})))}
```

Every reading, alert and event has `type`, which names it, and `t`, the seconds since the input began. On MQTT
it also has these fields:"""
_READINGS = """A value that is not known is `null`, and `reason` then [says why](#why-a-value-is-unknown). It
is never NaN and never an old value. An estimator that cannot run on the rig sends an unknown reading once a
second, and the others keep running. If none can run, the command stops with an error."""
_ALERTS = """A message of the type `alert` says that an alert was raised or cleared. Each sensor's alerts are
raised and cleared on their own. An alert belongs to its run, so when the rig goes offline, treat its active
alerts as unknown."""
_SAY = """An integrator who is in the rig's `[senders]` publishes an Ed25519 signature in base64, a line feed,
and the JSON that it signs. Each step comes back as a [`receipt`](#receipt), and a message that is not
accepted gives a [`refusal`](#refusal). The JSON has these fields:"""
_HEADING = ("Field", "Value", "Meaning")


def _rows(shape: type, without: Collection[str] = (), prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for field in fields_of(shape):
        if field.name not in without:
            kind, meaning = in_words(field.type), field_docstring(shape, field.name)
            if isinstance(field.type, types.LiteralType):
                if set(field.type.values) != set(
                    vocabulary.WORDS.get(shape.__name__, {}).get(field.name, ())
                ):
                    raise LookupError(
                        f"The vocabulary lacks a description for {shape.__name__}.{field.name}."
                    )
                kind = "string"
            is_unset = (
                not field.required and field.default is NODEFAULT and field.default_factory is NODEFAULT
            )
            if shape is Say and field.default is not NODEFAULT:
                meaning += f" Without it, it is `{field.default}`."
            yield (
                f"`{prefix}{field.name}`",
                kind + ", if present" * (is_unset and shape is not Status),
                meaning,
            )


def _words(shape: type, prefix: str = "") -> Iterator[str]:
    for name, meanings in vocabulary.WORDS.get(shape.__name__, {}).items():
        if name != "input" or shape is Envelope:
            yield word_table(f"`{prefix}{name}`", meanings)


def _fields(shape: type) -> Iterator[str]:
    yield table(_HEADING, _rows(shape, without=("t",)))
    yield from _words(shape)


def _section(heading: str, text: str, shapes: list[type[Reading]]) -> Iterator[str]:
    names = [f"`{each.__struct_config__.tag}`" for each in shapes]
    yield from (f"## {heading}", text, f"The types are {listed(map(link, names))}.")
    for name, shape in zip(names, shapes, strict=True):
        yield from (f"### {name}", docstring(shape), *_fields(shape))


def parts_of(shape: type, prefix: str = "") -> Iterator[tuple[str, type]]:
    """The objects within a message, at any depth, each with the path to its fields."""
    for field in fields_of(shape):
        kind, path = field.type, prefix + field.name
        if isinstance(kind, types.UnionType):
            kind = kind.types[0]
        elif isinstance(kind, types.DictType):
            kind, path = kind.value_type, f"{path}.NAME"
        elif isinstance(kind, types.ListType):
            kind, path = kind.item_type, f"{path}[]"
        if isinstance(kind, types.StructType) and kind.cls not in (Alert, Spread):
            yield f"{path}.", kind.cls
            yield from parts_of(kind.cls, f"{path}.")


def _status() -> Iterator[str]:
    yield from ("## Status", docstring(Status), *_fields(Status))
    for name in Status.__struct_fields__:
        parts = [(path.partition(".")[2], shape) for path, shape in parts_of(Status) if path.startswith(name)]
        keys = vocabulary.STATUS_KEYS.get(name, {})
        if parts or keys:
            yield from (f"### `{name}`", word_table("Field", keys))
            yield table(_HEADING, (row for path, shape in parts for row in _rows(shape, prefix=path)))
            yield from (each for path, shape in parts for each in _words(shape, path))
        if name == "timing":
            yield "`sample_to_publish`, `latency` and each of the `stages` have a `p50_ms` and a `p99_ms`."


def _alerts() -> Iterator[str]:
    yield from (
        "## Alerts",
        _ALERTS,
    )
    yield from _fields(Alert)
    yield f"The kinds are {listed(link(f'`{name}`') for name in vocabulary.ALERTS)}."
    for name, kind in vocabulary.ALERTS.items():
        yield from (f"### `{name}`", kind.meaning)
        reasons = (("`true`", kind.raised), ("`false`", kind.cleared))
        rows = ((active, f"`{k}`", meaning) for active, each in reasons for k, meaning in each.items())
        yield table(("`active`", "`reason`", "Meaning"), rows)
    yield from (
        "## Alert states",
        f"{docstring(AlertState)} Its `type` is `alert_state`.",
        *_fields(AlertState),
    )


def page() -> Iterator[str]:
    shapes = [each for each in vocabulary.message_types() if each is not Alert]
    events: list[type[Reading]] = [each for each in shapes if issubclass(each, Event)]
    methods: list[type[Reading]] = [
        each for each in shapes if issubclass(each, Estimate) and each is not Workload
    ]
    yield from (_INTRODUCTION, *_fields(Envelope))
    yield from _section("Readings", _READINGS, [each for each in shapes if each not in (*events, *methods)])
    switched_on = "A rig sends these while their [method](../methods.md) is switched on."
    yield from _section("Readings of the published methods", switched_on, methods)
    yield from (
        "## Why a value is unknown",
        "A reading's `reason` is one of these, or one of the conditions of a channel below.",
    )
    yield word_table("`reason`", vocabulary.READING_REASONS)
    yield from ("## Conditions of a channel", word_table("Condition", vocabulary.CONDITIONS))
    yield from _alerts()
    yield from _section(
        "Events", "Only a running rig sends events. `cogrig replay` does not print them.", events
    )
    yield from _status()
    yield from ("## Messages for the wearer", _SAY)
    address = ((f"`{name}`", "string", meaning) for name, meaning in vocabulary.SAY_ADDRESS.items())
    yield from (table(_HEADING, (*address, *_rows(Say))), *_words(Say))
