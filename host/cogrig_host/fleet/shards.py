"""Divides the rigs among the collectors, and subscribes one collector to its own.

Shared subscriptions would scatter one rig's messages and offers over all collectors, and get no retained
statuses. Here all of a rig goes to one collector, with any broker.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from hashlib import blake2b

from cogrig.sync.topics import to_host, topic
from cogrig_host.fleet.bulk_mqtt import BulkConnection

SHARDS = 256
_FILTERS_AT_ONCE = 100


def shard_of(node: str) -> int:
    return zlib.crc32(node.encode()) % SHARDS


def shards_of(member: int, members: Iterable[int]) -> set[int]:
    """By rendezvous hashing, so that a member who comes or goes moves only its own shards."""
    everyone = {member, *members}
    return {
        shard
        for shard in range(SHARDS)
        if member == max(everyone, key=lambda each: blake2b(b"%d %d" % (shard, each)).digest())
    }


class Subscriptions:
    """At QoS 0, which spares the broker its queues. What it drops shows as a hole, and is asked for again."""

    def __init__(self, connection: BulkConnection, shards: set[int], nodes: Iterable[str]) -> None:
        self._connection, self._shards, self._nodes = connection, shards, set(nodes)
        self._filters: set[str] = set()
        self.assign(shards)

    def _wanted(self) -> set[str]:
        if len(self._shards) == SHARDS:
            return {topic("+", "+"), to_host("+")}
        # All statuses are taken, because they show which rigs there are.
        own = [node for node in self._nodes if shard_of(node) in self._shards]
        return {topic("+", "status"), *(topic(node, "+") for node in own), *map(to_host, own)}

    def _send(self, new: set[str], old: set[str]) -> None:
        added = sorted(new)
        for start in range(0, len(added), _FILTERS_AT_ONCE):
            self._connection.subscribe(added[start : start + _FILTERS_AT_ONCE])
        for each in old:
            self._connection.unsubscribe(each)

    def assign(self, shards: set[int]) -> None:
        """A new subscription brings the rig's retained status, such as a last will that nobody stored."""
        self._shards = shards
        before, self._filters = self._filters, self._wanted()
        self._send(self._filters - before, before - self._filters)

    def is_own(self, node: str) -> bool:
        """Subscribes to a rig that is new."""
        is_own = len(self._shards) == SHARDS or shard_of(node) in self._shards
        if node not in self._nodes:
            self._nodes.add(node)
            if is_own and len(self._shards) < SHARDS:
                self._filters |= (new := {topic(node, "+"), to_host(node)})
                self._send(new, set())
        return is_own
