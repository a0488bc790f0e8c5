"""What a node and its host say to each other.

They talk on `cogrig-sync/v1/NODE/up` and `/down`. These topics are internal, and the broker need keep
nothing.

1. The node regularly offers the ranges of `seq` that it holds, its oldest raw segment, and the outcome of its
   last command.
2. The host commits what it has. It answers with what the node may delete, what is missing, and the offset
   from which it wants the segment.
3. The node sends that at once, with its next offer. It sends about as much as the link carries in a tenth of
   a second.

Holes are thus repaired without integrators getting them twice. Each piece has a CRC-32, and each segment a
SHA-256.

All that the host sends is signed with Ed25519 and names its node. An answer counts only for the offer that it
names. A command must name the node's data folder by a random id, and have a higher number than the last. It
also has a token, and the node remembers the last 500, so that a restored host cannot have a command carried
out twice. A node without a `host_key` takes no command and gives no signal. It does accept any host's
confirmation of messages that the broker has taken.

`assign` carries the wearer's name, sensitivity and calibrations as they are when it is sent. The node chooses
what fits, stores that choice, and goes offline as `stopped`. The new run gives the answer, so no later
command can reach the old run. `configure` is stored as on trial, and also ends the run. The status gives the
trial's outcome in `setup.change`, under the command's `id`.

Offers and answers state their `revision`. The first release's is 1, and all revisions work together. The host
refuses a command as `too_old` on behalf of a node that could not read it, and later commands go on.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from cogrig.core.errors import Refused
from cogrig.core.events import Priority

REVISION = 4
"""Of the exchange. Each side passes over the fields that it does not know, so revisions work together."""
MAX_BUNDLE = 2 * 2**20
MAX_PACKET = MAX_BUNDLE + 2**16
MAX_SEGMENT = 64 * 2**20
HOST_NAME = "cogrig-host"
MAX_TEXT = 300
MOST_MARKS = 400
MOST_BUNDLES = 32
DEFAULT_EXPIRY_S, LONGEST_EXPIRY_S = 900.0, 86_400
MOST_RUNS, MOST_SPANS = 8, 64
"""In one offer, and for each of its runs."""

Count = Annotated[int, Meta(ge=0, le=2**53)]
RunId = Annotated[str, Meta(pattern=r"\A[0-9A-Za-z][\w-]{0,63}\Z")]
Digest = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
Seconds = Annotated[float, Meta(ge=-1e10, le=1e11)]
Spans = Annotated[list[tuple[Count, Count]], Meta(max_length=4 * MOST_SPANS)]
MessageId = Annotated[str, Meta(pattern=r"\A[!-~]{1,64}\Z")]
Sensitivity = Literal["low", "normal", "high"]
T = TypeVar("T")


class Holding(Struct, frozen=True):
    """A run of which the node holds messages, with the fields of `Run`."""

    run: RunId
    number: Count
    input: str
    wearer: str | None
    started: Seconds
    length: Seconds
    count: Count
    erased: Count
    sent: Spans
    gone: Spans
    lost: Spans = []
    node: str | None = None
    """The name under which the run was made. A card that is renamed still holds runs of its old name."""


class Segment(Struct, frozen=True):
    """A finished file of raw signal."""

    run: RunId
    index: Count
    size: Annotated[int, Meta(gt=0, le=MAX_SEGMENT)]
    sha256: Digest


class Place(Struct, frozen=True):
    sha256: Digest
    offset: Count


class Outcome(Struct, frozen=True):
    """Of the command with that number. `reason` is None for success."""

    number: Count = 0
    reason: str | None = None
    detail: str = ""


class Offer(Struct, frozen=True, kw_only=True):
    """From the node. With `piece`, those bytes of a segment are the packet's body."""

    turn: str
    store: str
    run: RunId
    uptime: Seconds
    host_key: str | None
    identity: str
    done: Outcome
    holdings: Annotated[list[Holding], Meta(max_length=MOST_RUNS + 1)]
    segment: Segment | None = None
    resent: list[msgspec.Raw] = []
    piece: Place | None = None
    crc32: int = 0
    revision: int = 1
    device: Annotated[str, Meta(max_length=64)] | None = None
    """Tells the copies of one card apart."""


class Answer(Struct, frozen=True, kw_only=True, tag="answer"):
    """From the host, once all that it confirms is on its disk."""

    node: str
    turn: str
    have: dict[str, Spans] = {}
    missing: dict[str, Spans] = {}
    kept: Digest | None = None
    wanted: Place | None = None
    revision: int = 1


class Push(Struct, frozen=True, tag="push"):
    """The bundle is the packet's body."""

    wearer: str | None = None
    """Whom a bundle that names no wearer is for. The host holds it back if another wears the rig."""


class Rollback(Struct, frozen=True, tag="rollback"):
    method: str | None = None
    """None for that of the latest push."""


class Forget(Struct, frozen=True, tag="forget"):
    wearer: str | None = None
    """None for everyone."""
    given: Seconds | None = None
    """When the operator gave it, in Unix time by the host's clock. What was recorded later is spared."""
    age_s: Seconds = 0.0
    """How long ago that was."""


class Say(Struct, frozen=True, tag="say"):
    """A message for the wearer."""

    id: MessageId
    """The sender's own id for the message, new each time: up to 64 ASCII characters without spaces."""
    text: Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)]
    """What the rig says."""
    priority: Priority = "normal"
    """How soon the message is spoken."""
    expires_s: Annotated[float, Meta(ge=0, le=LONGEST_EXPIRY_S)] = DEFAULT_EXPIRY_S
    """The message is not spoken later than this many seconds after the rig gets it."""
    wearer: str | UnsetType | None = UNSET
    """Whom it is for, with `null` for a wearer without a name. Without it, it is for whoever wears the
    rig."""


Marks = Annotated[list[tuple[Seconds, Annotated[str, Meta(max_length=100)]]], Meta(max_length=MOST_MARKS)]


class Mark(Struct, frozen=True, tag="mark"):
    """Texts at times on the sample clock of `run`. `details` go only into the recording, not to MQTT."""

    run: RunId
    markers: Marks
    details: Marks = []


class Finish(Struct, frozen=True, tag="finish"):
    """End the segment of raw signal now, so that the host can fetch it."""


class Configure(Struct, frozen=True, tag="configure"):
    """Since revision 3. `setup` is read as a `Setup` only later, so that a wrong one gets an answer."""

    id: MessageId
    setup: dict[str, Any]


class Assign(Struct, frozen=True, tag="assign"):
    """Since revision 4. The body is the wearer's bundles, newest first. The run that it starts answers it."""

    wearer: Annotated[str, Meta(min_length=1, max_length=100)] | None
    """None for nobody."""
    sensitivity: Sensitivity | None = None
    sizes: Annotated[list[Count], Meta(max_length=MOST_BUNDLES)] = []
    """Of the bundles."""
    rolled_back: list[str] = []
    """The ids of the wearer's calibrations that must not run, though the node may still hold them."""
    age_s: Seconds = 0.0
    """How long ago the operator gave it."""


class SetSensitivity(Struct, frozen=True, tag="sensitivity"):
    """Since revision 4."""

    wearer: str
    level: Sensitivity | None
    """None for the config's."""


class TakeBaseline(Struct, frozen=True, tag="baseline"):
    """Since revision 4."""


Order = Push | Rollback | Forget | Say | Mark | Finish | Configure | Assign | SetSensitivity | TakeBaseline


class Command(Struct, frozen=True, tag="command"):
    """Obeyed once: `identity` changes when the node's data is wiped, and `number` must rise."""

    node: str
    identity: str
    number: Count
    order: Order
    token: Annotated[str, Meta(max_length=64)] | None = None
    """The same if a host that was restored from a backup sends the order again under another number."""
    assigning: bool = False
    """Whether an `assign` is queued, be it this order or a later one."""


def pack(head: Struct, body: bytes = b"") -> bytes:
    return msgspec.json.encode(head) + b"\n" + body


def unpack(packet: bytes, decoder: msgspec.json.Decoder[T]) -> tuple[T, bytes]:
    head, _, body = packet.partition(b"\n")
    try:
        return decoder.decode(head), body
    except (ValueError, RecursionError) as error:
        raise Refused("malformed", f"It is not understood ({error}).") from None
