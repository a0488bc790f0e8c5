"""Turns a block into a script. The same seed gives the same script, so only the seed need be kept."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from random import Random

from cogrig_host.calibrating.protocols import addition, digits, format, tracking
from cogrig_host.calibrating.protocols.script import ARROWS, BLINK_S, Item, Script, Slide, Speech

_BAKAN_WINDOW_S = 1.5
"""At the least: at the fastest pace, a press comes while the next digit shows."""
_WORD_S = 0.4
_STEER = (
    "Keep the ring on the centre. The mouse, the arrow keys or a gamepad's stick set its speed and direction."
)
_BAKAN = "Press Space, click or tap when the last three digits were odd, even, odd, as in 7, 4, 1."


def _trials(random: Random, block: format.FiveNumber | format.NBack) -> Iterator[Slide]:
    length = block.slides * block.slide_s
    # Only in 1-back can a digit follow itself, and without a blank the two slides would look like one.
    shown_s = block.slide_s - (BLINK_S if isinstance(block, format.NBack) and block.n == 1 else 0.0)
    for trial in range(block.trials):
        at = trial * (length + block.between_s)
        if trial and block.between_s:
            yield Slide(at - block.between_s, block.between_s, (Item("New sequence", look="note"),))
        sequence = (
            digits.n_back(random, block.slides, block.n)
            if isinstance(block, format.NBack)
            else digits.five_number(random, block.slides)
        )
        for i, (digit, is_target) in enumerate(sequence):
            shown = (Item(str(digit)),)
            yield Slide(at + i * block.slide_s, shown_s, shown, block.slide_s, "space" if is_target else None)


def _bakan(random: Random, block: format.Bakan | format.Dual) -> tuple[Slide, ...]:
    window, count = max(block.interval, _BAKAN_WINDOW_S), int(block.seconds / block.interval + 1e-6)
    return tuple(
        Slide(i * block.interval, format.BAKAN_DIGIT_S, (Item(str(digit)),), window, "space" if hit else None)
        for i, (digit, hit) in enumerate(digits.bakan(random, count))
    )


def _speech(random: Random, block: format.Spoken, countdown_s: float) -> tuple[Speech, ...]:
    prompts = random.sample(block.prompts, len(block.prompts))
    count = math.ceil(block.seconds / block.every - 0.5) if prompts else 0
    return (
        Speech(-(countdown_s + _WORD_S * len(block.say.split())), block.say),
        *(Speech(i * block.every, prompts[i % len(prompts)]) for i in range(count)),
        Speech(block.seconds, "Stop."),
    )


def script_of(block: format.Block, seed: int, colour_safe: bool = False, countdown_s: float = 3.0) -> Script:
    """`colour_safe` changes only the words. The player chooses how a target looks."""
    random, script = Random(seed), partial(Script, seconds=block.seconds)
    match block:
        case format.EyesClosed():
            words = "Sit still and rest with your eyes closed, until you hear the chime."
            return script(title="Rest, eyes closed", instruction=words, chime=True)
        case format.Fixation():
            cross = Slide(0.0, block.seconds, (Item("+"),))
            return script(
                title="Rest", instruction="Sit still, relax and look at the cross.", slides=(cross,)
            )
        case format.Pause():
            note = Slide(0.0, block.seconds, (Item("Get ready", look="note"),))
            return script(title="Pause", instruction="Get ready for the next task.", slides=(note,))
        case format.FiveNumber():
            words = "Digits show one at a time. Press Space, click or tap whenever you see a 5."
            slides = tuple(_trials(random, block))
            return script(title="5-number test", instruction=words, slides=slides, keys=("space",))
        case format.NBack(n=n):
            example = ", ".join("74918"[:n] + "7")
            words = (
                "Digits show one at a time. Press Space, click or tap when one is the same as the digit "
                f"{n} back, as at the end of {example}."
            )
            slides = tuple(_trials(random, block))
            return script(title=f"{n}-back", instruction=words, slides=slides, keys=("space",))
        case format.Tracking():
            return script(title="Tracking", instruction=_STEER, drift=tracking.drift(random, block.dwork))
        case format.Bakan():
            return script(
                title="Odd, even, odd", instruction=_BAKAN, slides=_bakan(random, block), keys=("space",)
            )
        case format.Dual():
            return script(
                title="Tracking and odd, even, odd",
                instruction=f"{_STEER} Meanwhile: {_BAKAN}",
                slides=_bakan(random, block),
                keys=("space",),
                drift=tracking.drift(random, block.dwork),
            )
        case format.Addition():
            words = (
                f"Two pairs of numbers show in turn. Add the two {'boxed' if colour_safe else 'green'} ones. "
                "Then choose the sum with an arrow key, or tap it, within 2 seconds, however it looks."
            )
            slides = tuple(addition.slides(random, block))
            return script(title="Addition", instruction=words, slides=slides, keys=ARROWS)
        case format.Spoken():
            return script(
                title="Spoken task", instruction=block.say, speech=_speech(random, block, countdown_s)
            )
