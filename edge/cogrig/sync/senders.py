"""Messages for the wearer from integrators, each signed with a key that the node's config names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

import msgspec

from cogrig.core.errors import Refused
from cogrig.sync import signing
from cogrig.sync.protocol import MessageId, Say, unpack

_MAX_PACKET = 8192
_MOST_IDS = 100_000


class _From(msgspec.Struct, frozen=True):
    sender: Annotated[str, msgspec.Meta(max_length=64)]


class _Address(msgspec.Struct, frozen=True):
    run: str
    id: MessageId


_FROM, _ADDRESS, _SAY = msgspec.json.Decoder(_From), msgspec.json.Decoder(_Address), msgspec.json.Decoder(Say)


class Senders:
    """A message names the run that it is for, and an id counts once. So no clock is needed against replay."""

    def __init__(self, keys: Mapping[str, str], run: str) -> None:
        self._keys = {
            name: signing.public_key(key, f"The key of {name!r} in [senders]") for name, key in keys.items()
        }
        self._run = run
        self._seen: dict[str, set[str]] = {name: set() for name in keys}

    def open(self, packet: bytes) -> tuple[str, Say]:
        """The sender and the message, or Refused."""
        if len(packet) > _MAX_PACKET:
            raise Refused("too_large", f"A message for the wearer is larger than {_MAX_PACKET} bytes.")
        content = signing.unverified(packet).replace(b"\n", b" ")
        sender = unpack(content, _FROM)[0].sender
        if sender not in self._keys:
            raise Refused("not_permitted", "Its sender is not in the [senders] of rig.toml.")
        signing.verified(self._keys[sender], packet)
        address, seen = unpack(content, _ADDRESS)[0], self._seen[sender]
        if address.run != self._run:
            raise Refused(
                "wrong_addressee", f"Message {address.id} names another run. Take it from the status."
            )
        if address.id in seen or len(seen) >= _MOST_IDS:
            raise Refused("replayed", f"Message {address.id} has come before. Give each its own id.")
        say = unpack(content, _SAY)[0]
        seen.add(address.id)
        return sender, say
