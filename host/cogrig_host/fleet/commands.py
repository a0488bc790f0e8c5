"""Commands wait in the database until their node has given its answer, and go to it one at a time.

After a restore, a rig recognises a command that it has answered before. A rig of the first release cannot. If
one has answered more commands than the host has sent, the host refuses as many of its older queued commands,
with the reason `restored`.
"""

from __future__ import annotations

import base64
import hashlib
import json
import time
from contextlib import suppress

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from cogrig.calibration.bundle import Calibration, parse_calibration
from cogrig.calibration.vectors import check_vectors, with_vectors
from cogrig.core.errors import CogrigError
from cogrig.sync.protocol import MAX_BUNDLE, Assign, Forget, Offer, Order, Push, Say, pack
from cogrig_host.fleet import handover
from cogrig_host.store.commands import Queued
from cogrig_host.store.commands import Result as Result
from cogrig_host.store.folder import HostFolder, Store
from cogrig_host.store.wearer_calibrations import rolled_back_id

UPGRADE = "Upgrade this rig: its cogrig is too old to be set up from the host. Or edit its rig.toml."
BASELINE_EXPIRY_S = 120.0
"""Later the wearer is no longer standing by for it, and may be under load."""
_SINCE_REVISION = {"configure": 3, "assign": 4, "sensitivity": 4, "baseline": 4}
_SEALED = "\x01"
"""No wearer's name begins with it."""


def _cipher(key: Ed25519PrivateKey) -> Fernet:
    return Fernet(
        base64.urlsafe_b64encode(hashlib.sha256(b"cogrig forget" + key.private_bytes_raw()).digest())
    )


def seal(key: Ed25519PrivateKey, wearer: str) -> str:
    """An order to forget can wait for months, and must not keep the name readable in the database."""
    return _SEALED + _cipher(key).encrypt(wearer.encode()).hex()


def _unseal(key: Ed25519PrivateKey, wearer: str | None) -> str | None:
    """One that does not open stays as it is, and matches no wearer."""
    with suppress(InvalidToken, ValueError):
        if wearer and wearer.startswith(_SEALED):
            return _cipher(key).decrypt(bytes.fromhex(wearer[1:])).decode()
    return wearer


def give(host: HostFolder, node: str, order: Order, body: bytes = b"", wearer: str | None = None) -> int:
    """`wearer` is whose data the command holds."""
    if host.store.notes.of(node).retired:
        raise CogrigError(f"{node} is retired. Enroll it again to give it commands.")
    return host.store.commands.queue(node, order, body, wearer)


def next_wearer(store: Store, node: str) -> str | UnsetType | None:
    """Who will wear the rig when a command that is given now reaches it. Unset if the host cannot tell."""
    if assigned := store.commands.queued(node, ("assign",)):
        return assigned[-1][1]
    status = json.loads(store.nodes.status(node) or "{}")
    wearer: str | UnsetType | None = status.get("wearer", store.notes.of(node).enrolled_wearer or UNSET)
    return wearer


def _owner(trained_for: str | None, worn_by: str | None) -> str | None:
    """A node takes a calibration whose wearer's name differs only in letter case."""
    return worn_by if not trained_for or trained_for.casefold() == (worn_by or "").casefold() else trained_for


def pushable(calibration: Calibration) -> bytes:
    """Its bundle, with test vectors."""
    check_vectors(calibration := with_vectors(calibration))
    if len(bundle := calibration.to_bytes()) > MAX_BUNDLE:
        raise CogrigError(
            f"The calibration is larger than the {MAX_BUNDLE >> 20} MiB that can be pushed. "
            "Copy it to the node, and name it in rig.toml."
        )
    return bundle


def push(host: HostFolder, node: str, calibration: Calibration) -> int:
    """The host keeps it too, for the wearer whom it names or else for the rig's."""
    store, manifest, bundle = host.store, calibration.manifest, pushable(calibration)
    with store.transaction():
        wearer = _owner(manifest.wearer, next_wearer(store, node) or None)
        command = give(host, node, Push(None if manifest.wearer else wearer), bundle, wearer)
        if wearer:
            store.calibrations.add(wearer, calibration.id, manifest, bundle, node, command)
    return command


def result(host: HostFolder, command: int) -> Result:
    return host.store.commands.result(command) or Result("refused", "withdrawn", "Its wearer was forgotten.")


def catch_up(store: Store, node: str, offer: Offer) -> None:
    """Note how far the node's commands have come, once none is queued that it might have had already."""
    last = store.notes.of(node).last_number
    if (last is None or last < offer.done.number) and not store.commands.next(node):
        store.notes.set(node, last_number=offer.done.number)


def _was_answered(store: Store, node: str, offer: Offer, queued: Queued) -> bool:
    """Whether the node has answered more commands than this database has sent, as after a restore."""
    if queued.number is not None:
        return queued.identity == offer.identity and queued.number < offer.done.number
    if (last := store.notes.of(node).last_number) is None:
        return False
    if is_behind := (last := max(last, store.commands.highest_number(node))) < offer.done.number:
        store.notes.set(node, last_number=last + 1)
    return is_behind


def _refusal(store: Store, node: str, offer: Offer, queued: Queued, since: float) -> tuple[str, str] | None:
    """The checks that a node, or an older one, does not make for itself."""
    if offer.revision < _SINCE_REVISION.get(queued.kind, 0):
        # It could not read the command, so it would never answer, and all later ones would wait.
        return "too_old", UPGRADE
    if queued.kind == "baseline" and time.time() - queued.queued > BASELINE_EXPIRY_S:
        return "expired", "The rig did not get it in time. Ask again when the wearer can stand still."
    worn_by = handover.worn_by(offer)
    if (
        queued.kind == "push"
        and isinstance(pushed := store.commands.load(queued.id)[0].order, Push)
        and pushed.wearer
        and _owner(pushed.wearer, worn_by) != worn_by
    ):
        return "wrong_wearer", "It was pushed for another wearer than the one who wears the rig now."
    if offer.revision > 1:
        return None
    if queued.queued < since and _was_answered(store, node, offer, queued):
        return (
            "restored",
            "The host was restored, and the rig may have done this. Give it again if need be.",
        )
    if (
        queued.kind == "say"
        and isinstance(say := store.commands.load(queued.id)[0].order, Say)
        and say.wearer not in (UNSET, worn_by)
    ):
        return "other_wearer", "Someone else wears the rig now, so the message was not spoken."
    return None


def _note_effect(store: Store, node: str, offer: Offer, queued: Queued) -> None:
    """Of a command that the node has carried out."""
    wearer = handover.worn_by(offer)
    if queued.kind == "assign":
        handover.note_new_run(store, node, offer)
    elif queued.kind == "rollback" and wearer and (name := rolled_back_id(offer.done.detail)):
        store.calibrations.roll_back(wearer, name)
    elif queued.kind == "push" and wearer:
        # The host may not have known who wears the rig when it was queued.
        bundle = store.commands.load(queued.id)[1]
        try:
            pushed = parse_calibration(bundle)
        except CogrigError:
            return
        if all(each.id != pushed.id for each in store.calibrations.all(wearer)):
            store.calibrations.add(wearer, pushed.id, pushed.manifest, bundle, node, queued.id)


def advance(store: Store, node: str, offer: Offer, host_key: str, since: float) -> tuple[int, int] | None:
    """Note the node's answer, and give the id and number of the command that it should get now.

    `since` is when this host began to serve. What was queued later cannot be from a backup.
    """
    while queued := store.commands.next(node):
        command, identity, number, *_ = queued
        if offer.host_key != host_key:
            cause = "trusts another host" if offer.host_key else "has no host_key"
            store.commands.finish(
                command, "not_enrolled", f"It {cause}. Give it the file from `cogrig-host enroll`."
            )
        elif identity == offer.identity and number == offer.done.number:
            if offer.done.reason is None:
                _note_effect(store, node, offer, queued)
            store.commands.finish(command, offer.done.reason, offer.done.detail)
        elif refusal := _refusal(store, node, offer, queued, since):
            store.commands.finish(command, *refusal)
        else:
            if number is None or identity != offer.identity or number < offer.done.number:
                above = max(offer.done.number, store.notes.of(node).last_number or 0)
                number = store.commands.assign_number(command, node, offer.identity, above)
                store.notes.set(node, last_number=number)
            return command, number
        store.notes.set(node, answered=time.time(), answered_run=offer.run)
    return None


def packet(store: Store, command_id: int, key: Ed25519PrivateKey) -> bytes:
    """Not yet signed."""
    command, body, queued = store.commands.load(command_id)
    order, waited = command.order, max(time.time() - queued, 0.0)
    if isinstance(order, Say):
        order = replace(order, expires_s=max(order.expires_s - waited, 0.0))
    elif isinstance(order, Forget):
        order = Forget(_unseal(key, order.wearer), queued, waited)
    elif isinstance(order, Assign):
        order, body = handover.completed(store, command.node, order, waited)
    assigning = bool(store.commands.queued(command.node, ("assign",)))
    return pack(replace(command, order=order, token=f"{command_id}-{queued:.6f}", assigning=assigning), body)
