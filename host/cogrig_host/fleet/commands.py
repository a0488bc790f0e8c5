"""Commands wait in the database until their node has given its answer, and go to it one at a time."""

from __future__ import annotations

import time

from msgspec.structs import replace

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.vectors import check_vectors, with_vectors
from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import MAX_BUNDLE, Offer, Order, Push, Say, pack
from cogrig_host.store.commands import Result as Result
from cogrig_host.store.folder import HostFolder, Store


def give(host: HostFolder, node: str, order: Order, body: bytes = b"", wearer: str | None = None) -> int:
    """`wearer` is whose data the command holds."""
    return host.store.commands.queue(node, order, body, wearer)


def push(host: HostFolder, node: str, calibration: Calibration) -> int:
    check_vectors(calibration := with_vectors(calibration))
    if len(bundle := calibration.to_bytes()) > MAX_BUNDLE:
        raise CogrigError(
            f"The calibration is larger than the {MAX_BUNDLE >> 20} MiB that can be pushed. "
            "Copy it to the node, and name it in rig.toml."
        )
    return give(host, node, Push(), bundle, calibration.manifest.wearer)


def result(host: HostFolder, command: int) -> Result:
    return host.store.commands.result(command) or Result("refused", "withdrawn", "Its wearer was forgotten.")


def advance(store: Store, node: str, offer: Offer, host_key: str) -> tuple[int, int] | None:
    """Note the node's answer, and give the id and number of the command that it should get now."""
    while queued := store.commands.next(node):
        command, identity, number = queued
        if offer.host_key != host_key:
            cause = "trusts another host" if offer.host_key else "has no host_key"
            store.commands.finish(
                command, "not_enrolled", f"It {cause}. Give it the file from `cogrig-host enroll`."
            )
        elif identity == offer.identity and number == offer.done.number:
            store.commands.finish(command, offer.done.reason, offer.done.detail)
        else:
            if number is None or identity != offer.identity or number < offer.done.number:
                number = store.commands.assign_number(command, node, offer.identity, offer.done.number)
            return command, number
    return None


def packet(store: Store, key: int) -> bytes:
    """Not yet signed."""
    command, body, queued = store.commands.load(key)
    if isinstance(order := command.order, Say):
        waited = max(time.time() - queued, 0.0)
        command = replace(command, order=replace(order, expires_s=max(order.expires_s - waited, 0.0)))
    return pack(command, body)
