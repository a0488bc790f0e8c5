"""Plays a block through the rig's voice, from this process."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from cogrig.core.errors import CogrigError
from cogrig_host.calibrating import guided_calibrations
from cogrig_host.calibrating.protocols.script import Performance
from cogrig_host.calibrating.protocols.tasks import script_of
from cogrig_host.fleet import wearer_messages
from cogrig_host.fleet.queries import QueryClient
from cogrig_host.store.folder import HostFolder

_EXPIRY_S = 30.0


def new_seed() -> int:
    return secrets.randbits(48)


def prompt(host: HostFolder, node: str, text: str, wearer: str | None = None) -> str:
    """Spoken at once whatever the load, and not at all once it is out of date. Gives the message's id."""
    return wearer_messages.say(host, node, text, "urgent", _EXPIRY_S, wearer)[1]


def speak_block(
    host: HostFolder,
    query_client: QueryClient,
    guided: guided_calibrations.GuidedCalibration,
    index: int,
    tell: Callable[[str], None],
) -> Performance:
    """`tell` gets each line as it is sent."""
    node, seed, said = guided.node, new_seed(), []
    script = script_of(guided.block(index), seed, countdown_s=guided.protocol.countdown_s)
    run = guided_calibrations.playable(host, guided)
    clock = query_client.match_clock(node, run)
    zero = time.monotonic() - (script.speech[0].at if script.speech else 0.0)
    for speech in script.speech:
        time.sleep(max(zero + speech.at - time.monotonic(), 0.0))
        said.append(prompt(host, node, speech.text, guided.wearer))
        tell(speech.text)
        if len(said) == 1:
            time.sleep(max(zero - time.monotonic(), 0.0))
            guided_calibrations.mark_start(host, guided, index, run, clock.sample_time(zero))
    time.sleep(max((end := zero + script.seconds) - time.monotonic(), 0.0))
    error = clock.error
    with suppress(CogrigError):
        after = query_client.match_clock(node, run)
        error = max(error, abs(after.sample_time(end) - clock.sample_time(end)) - after.error)
    return Performance(
        seed=seed,
        run=run,
        start=clock.sample_time(zero),
        speed=clock.speed,
        clock_error=error,
        onsets=(None,) * len(script.slides),
        said=tuple(said),
    )
