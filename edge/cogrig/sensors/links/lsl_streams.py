"""Lists the LSL streams on the network, and chooses the one that a sensor means.

- If two streams match, neither is read, and the alert lists both.
- If a stream returns, with or without a `source_id`, the run continues.
- If a stream ends and another that ran beside it matches, the rig waits. That may be another wearer's.
- Another rig's signal is taken by type only if nothing else matches, and its markers only by name. A rig
  never reads its own outlets.
- If a signal first appears after the start, or returns with another name, rate, labels or units, a new run
  begins. Until then, a rig with no other signal sends alerts and its status, but no readings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from cogrig.core.signals import MAX_CHANNELS
from cogrig.sensors.links.link import REPLY_S, LinkError
from cogrig.sensors.links.lsl_library import SOURCE_PREFIX, load_pylsl, own_uids

LISTEN_S = 1.0
"""liblsl asks its KnownPeers only after half a second."""
_MOST_LISTED = 5


@dataclass(frozen=True)
class Advert:
    """What a stream says of itself to a query. `uid` is new each time its program starts."""

    name: str
    type: str
    source_id: str = ""
    host: str = ""
    uid: str = ""
    rate: float = 0.0
    count: int = 1
    created: float = 0.0
    info: Any = field(default=None, compare=False)

    def __str__(self) -> str:
        source = f", source_id {self.source_id[:80]!r}" if self.source_id else ""
        return f"{self.name[:80]!r} (type {self.type[:40]!r}, host {self.host[:80]!r}{source})"

    @property
    def source(self) -> tuple[str, str]:
        """The same after a restart, if it has a source_id."""
        return self.name, self.source_id or self.uid


@dataclass(frozen=True)
class Description:
    """All that decides how a stream is read. `rate` is 0 if it is irregular."""

    name: str
    type: str
    rate: float
    format: str
    channels: tuple[tuple[str, str, str], ...]
    """The label, type and unit of each."""


def list_streams(seconds: float = LISTEN_S) -> list[Advert]:
    """All but those that this process publishes."""
    found = [
        Advert(
            *(i.name(), i.type(), i.source_id(), i.hostname(), i.uid()),
            *(i.nominal_srate(), i.channel_count(), i.created_at(), i),
        )
        for i in load_pylsl().resolve_streams(seconds)
    ]
    return sorted((each for each in found if each.uid not in own_uids), key=str)


def describe(advert: Advert) -> Description:
    if not 1 <= advert.count <= MAX_CHANNELS:
        raise LinkError("failed", f"{advert} has {advert.count} channels. Send 1 to {MAX_CHANNELS}.")
    try:
        inlet = load_pylsl().StreamInlet(advert.info, max_buflen=1, recover=False)
        # liblsl writes control characters as references, which XML forbids.
        info = ElementTree.fromstring(inlet.info(REPLY_S).as_xml().replace("&#", "&amp;#"))
    except (RuntimeError, ElementTree.ParseError):
        raise unanswered(advert) from None
    channels = [
        (label.strip()[:100], type.strip(), unit.strip())
        for each in info.findall("desc/channels/channel")
        for label, type, unit in [[each.findtext(key, "") for key in ("label", "type", "unit")]]
    ]
    channels += [("", "", "")] * advert.count
    format = info.findtext("channel_format", "")
    return Description(advert.name, advert.type, advert.rate, format, tuple(channels[: advert.count]))


def unanswered(advert: Advert) -> LinkError:
    remedy = "Let TCP and UDP ports 16571 to 16604 through the firewall of its computer."
    return LinkError("no_answer", f"The LSL stream {advert} does not answer. {remedy}")


def _listed(adverts: Sequence[Advert]) -> str:
    more = f" and {len(adverts) - _MOST_LISTED} more" if len(adverts) > _MOST_LISTED else ""
    return ", ".join(map(str, adverts[:_MOST_LISTED])) + more


def _same(wanted: str, given: str) -> bool:
    return not wanted or wanted.strip().casefold() == given.strip().casefold()


@dataclass
class StreamChooser:
    """Never guesses between two streams, since the other may be another wearer's."""

    name: str = ""
    type: str = ""
    source_id: str = ""
    host: str = ""
    may_be_label: bool = False
    """Whether `name` is only the sensor's label for as long as no stream has been seen to have it."""

    def __post_init__(self) -> None:
        self.chosen: Advert | None = None
        self.description: Description | None = None
        """That of the latest stream that could be read."""
        self._others: set[tuple[str, str]] = set()

    def _matching(self, adverts: Sequence[Advert]) -> list[Advert]:
        fitting = [
            each
            for each in adverts
            if _same(self.type.lower().removesuffix("s"), each.type.lower().removesuffix("s"))
            and _same(self.source_id, each.source_id)
            and _same(self.host, each.host)
        ]
        if self.name and (named := [each for each in fitting if _same(self.name, each.name)]):
            if self.may_be_label:
                self.may_be_label, self.chosen, self._others = False, None, set()
            return named
        if self.name and not self.may_be_label:
            return []
        # Another rig may be passing the same signal on. Two that took each other's markers would echo them.
        direct = [each for each in fitting if self.source_id or not each.source_id.startswith(SOURCE_PREFIX)]
        return direct or [each for each in fitting if each.rate]

    def choose(self, adverts: Sequence[Advert]) -> Advert:
        matching = sorted(self._matching(adverts), key=lambda each: each.created)
        # A program that starts again may not have closed its old outlet yet.
        newest = {(each.source, each.host): each for each in matching if each.source not in self._others}
        free = list(newest.values())
        if last := self.chosen:
            free = [each for each in free if (each.source, each.host) == (last.source, last.host)] or free
        if len(free) == 1:
            self.chosen = free[0]
            self.is_current(adverts)
            return free[0]
        if free:
            text = (
                f"{len(free)} LSL streams match: {_listed(free)}. Choose with stream_name, source_id or host."
            )
        elif matching:
            text = (
                f"The LSL stream {last} is gone, and {_listed(matching)} may be another wearer's. "
                "Start the first again, or restart the rig."
            )
        else:
            keys = {"name": self.name * (not self.may_be_label), "type": self.type}
            keys |= {"source_id": self.source_id, "host": self.host}
            wanted = " and ".join(f"{key} {value!r}" for key, value in keys.items() if value)
            seen = f" There is only {_listed(adverts)}." if adverts else ""
            text = f"No LSL stream has {wanted}.{seen} Start its program, on this network."
        raise LinkError("not_found", text)

    def is_current(self, adverts: Sequence[Advert]) -> bool:
        """Whether the chosen stream is still there and still meant. Those beside it are never taken later."""
        matching, chosen = self._matching(adverts), self.chosen
        if chosen is None or chosen.uid not in {each.uid for each in adverts}:
            return False
        relays = [each for each in adverts if each.source_id.startswith(SOURCE_PREFIX)]
        self._others |= {each.source for each in matching + relays if each.source != chosen.source}
        return True
