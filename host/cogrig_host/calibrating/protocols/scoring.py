"""How well a block was performed, and whether it evidently was not."""

from __future__ import annotations

import math
from statistics import fmean, median

from msgspec import Struct

from cogrig_host.calibrating.protocols.script import Key, Performance, Script
from cogrig_host.calibrating.protocols.tracking import displacement

_QUICKEST_S = 0.1
"""A press that comes sooner after an onset is no reaction to it."""
_LEAST_LEAD = 0.1
"""Of the hit rate over the false alarm rate."""
_MOST_UNSHOWN = 0.05


class Response(Struct, frozen=True):
    """To one stimulus."""

    onset: float
    stimulus: str
    expected: Key | None
    pressed: Key | None
    reaction_s: float | None


class Score(Struct, frozen=True):
    responses: list[Response]
    summary: list[str]
    flags: list[str]


def _responses(script: Script, performance: Performance) -> list[Response]:
    """A press goes to a target that is still open, or else to the latest stimulus. Only the first counts."""
    shown = [
        (onset, slide)
        for slide, onset in zip(script.slides, performance.onsets, strict=False)
        if slide.window and onset is not None
    ]
    answers: dict[int, tuple[Key, float]] = {}
    for press in sorted(performance.presses, key=lambda press: press.at):
        still_open = [
            i for i, (onset, slide) in enumerate(shown) if _QUICKEST_S <= press.at - onset <= slide.window
        ]
        if still_open and press.key in script.keys:
            i = next((i for i in still_open if shown[i][1].key and i not in answers), still_open[-1])
            answers.setdefault(i, (press.key, round(press.at - shown[i][0], 4)))
    return [
        Response(onset, " ".join(item.text for item in slide.items), slide.key, *answers.get(i, (None, None)))
        for i, (onset, slide) in enumerate(shown)
    ]


def _detection(responses: list[Response]) -> tuple[str, str | None]:
    targets = sum(bool(each.expected) for each in responses)
    hits = sum(bool(each.expected and each.pressed) for each in responses)
    false = sum(bool(each.pressed) for each in responses) - hits
    lead = hits / max(targets, 1) - false / max(len(responses) - targets, 1)
    flag = None
    if targets and not hits + false:
        flag = "The wearer pressed nothing."
    elif targets and (lead <= _LEAST_LEAD or false > max(2 * targets, 3)):
        flag = "The presses were no better than guessing."
    return f"{hits} of {targets} targets, {false} false", flag


def _choice(responses: list[Response], options: int) -> tuple[str, str | None]:
    answered = sum(bool(each.pressed) for each in responses)
    right = sum(each.pressed == each.expected for each in responses)
    flag = None
    if 2 * answered < len(responses):
        flag = f"The wearer answered only {answered} of {len(responses)} sums."
    elif right * options <= answered:
        flag = "The answers were no better than guessing."
    return f"{right} of {len(responses)} right", flag


def _tracking(script: Script, performance: Performance) -> tuple[str, str | None]:
    if not performance.cursor:
        return "no tracking", "The cursor was not recorded."
    error = fmean(x**2 + y**2 for _, x, y in performance.cursor)
    idle = fmean(sum(displacement(axis, at) ** 2 for axis in script.drift) for at, _, _ in performance.cursor)
    share = math.sqrt(error / idle)
    flag = "The ring was no nearer the centre than with nobody steering." if share >= 0.95 else None
    return f"tracking error {math.sqrt(error):.2f} ({100 * share:.0f} % of unsteered)", flag


def score(script: Script, performance: Performance) -> Score:
    responses, parts = _responses(script, performance), []
    if script.keys:
        parts.append(_choice(responses, len(script.keys)) if script.keys[1:] else _detection(responses))
    if times := [
        each.reaction_s or 0.0 for each in responses if each.pressed and each.pressed == each.expected
    ]:
        parts.append((f"median reaction {1000 * median(times):.0f} ms", None))
    if script.drift:
        parts.append(_tracking(script, performance))
    flags = [flag for _, flag in parts if flag]
    stimuli = sum(bool(slide.window) for slide in script.slides)
    if stimuli - len(responses) > _MOST_UNSHOWN * stimuli:
        flags.append(f"The browser showed only {len(responses)} of {stimuli} stimuli.")
    if performance.performed is False:
        flags.append("The operator says that the wearer did not do the task.")
    return Score(responses, [text for text, _ in parts], flags)
