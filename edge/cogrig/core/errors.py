"""The one exception that a user's mistake raises."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence and a space, or nothing if no choice is close."""
    spelling = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), spelling, 1)
    return f"Did you mean {spelling[close[0]]!r}? " if close else ""


def unknown_wearer(place: str, wearer: str, known: Iterable[str]) -> str:
    names = sorted(known)
    listed = f"It has data of: {', '.join(names[:20])}{', ...' * (len(names) > 20)}."
    others = listed if names else "It has no named wearer's data."
    return f"{place} has no data of the wearer {wearer!r}. {suggestion(wearer, names)}{others}"


class CogrigError(Exception):
    """Something the user can put right. The text is one line: the cause, then the remedy."""


class Unfit(CogrigError):
    """An estimator cannot run on this rig. Its readings then carry `reason` and `needs`."""

    def __init__(self, message: str, reason: str = "missing_channels", needs: str = "") -> None:
        super().__init__(message)
        self.reason, self.needs = reason, needs


class Refused(CogrigError):
    """Something that was sent to the node, and that it will not take. `reason` is a word for programs."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
