"""What goes with an `assign` when it is sent, and what the host notes when it is answered.

The rig runs the wearer's newest calibration of each method that fits its sensors, but none that was rolled
back. Their sensitivity replaces `sensitivity`, `raise_above` and `raise_after_s` of `[overload]`. Other
wearers' calibrations stay on the rig unused, and those that were pushed under no name are deleted.

rig.toml's `baseline` is no longer used. Its `calibration` is used only for the wearer whom that file names,
or else whom rig.toml names. Its `[overload]` is used only for rig.toml's wearer, if it names one. A later
change of rig.toml's `wearer` ends the assignment.

An offline rig takes only the last of several assignments. At its start, a rig waits up to 5 s to hear of one.
Out of range it goes on as the last wearer's rig, and its answer then says for how many seconds it did.
"""

from __future__ import annotations

import json

from msgspec.structs import replace

from cogrig.core.montage import electrode
from cogrig.sync.protocol import MAX_BUNDLE, MOST_BUNDLES, Assign, Offer
from cogrig_host.store.folder import Store
from cogrig_host.store.wearer_calibrations import KeptCalibration

_MOST_ROLLED_BACK = 200


def worn_by(offer: Offer) -> str | None:
    return next((each.wearer for each in offer.holdings if each.run == offer.run), None)


def _candidates(store: Store, node: str, kept: list[KeptCalibration]) -> list[KeptCalibration]:
    """The node judges what fits. Its last known channels only decide which go if not all can."""
    streams = json.loads(store.nodes.status(node) or "{}").get("streams", [])
    channels = {electrode(name) or name for stream in streams for name in stream["channels"]}
    chosen: list[KeptCalibration] = []
    for each in sorted(kept, key=lambda each: not channels.issuperset(each.montage)):
        if len(chosen) < MOST_BUNDLES and each.size + sum(other.size for other in chosen) <= MAX_BUNDLE:
            chosen.append(each)
    return [each for each in kept if each in chosen]


def completed(store: Store, node: str, order: Assign, waited: float) -> tuple[Assign, bytes]:
    """With the wearer's settings and calibrations as they are now, and the packet's body."""
    if order.wearer is None:
        return replace(order, age_s=waited), b""
    kept = store.calibrations.all(order.wearer)
    chosen = _candidates(store, node, [each for each in kept if not each.rolled_back])
    bundles = [store.calibrations.bundle(each.key) for each in chosen]
    rolled_back = [each.id for each in kept if each.rolled_back][:_MOST_ROLLED_BACK]
    level = store.wearers.sensitivities().get(order.wearer)
    return Assign(order.wearer, level, [*map(len, bundles)], rolled_back, waited), b"".join(bundles)


def note_new_run(store: Store, node: str, offer: Offer) -> None:
    """The new run's status comes on another connection, and may be behind its answer."""
    status = json.loads(store.nodes.status(node) or "{}")
    if status.get("run") != offer.run:
        status.pop("sensitivity", None)
        status |= {"online": True, "reason": None, "run": offer.run, "wearer": worn_by(offer)}
        store.nodes.set_status(node, json.dumps(status | {"alerts": [], "calibrations": {}}), None)
