"""Sequences for the tasks in which one digit shows at a time. Each digit comes with "is a target"."""

from __future__ import annotations

from random import Random

BAKAN_TARGETS = 0.05
_TARGETS = 0.3
"""Of the slides that could be one, in the 5-number test and n-back."""
_BAKAN_SPACING = 5

Sequence = list[tuple[int, bool]]


def _spaced(random: Random, first: int, length: int, count: int, spacing: int) -> set[int]:
    """`count` places from `first` to below `length`, at least `spacing` apart."""
    free = range(first, length - (count - 1) * (spacing - 1))
    return {place + i * (spacing - 1) for i, place in enumerate(sorted(random.sample(free, count)))}


def _other_than(random: Random, *unwanted: int) -> int:
    return random.choice([digit for digit in range(10) if digit not in unwanted])


def five_number(random: Random, length: int) -> Sequence:
    """No digit follows itself, since two such slides would look like one."""
    targets, digits = _spaced(random, 0, length, max(round(_TARGETS * length), 1), 2), list[int]()
    for i in range(length):
        digits.append(5 if i in targets else _other_than(random, 5, *digits[-1:]))
    return [(digit, i in targets) for i, digit in enumerate(digits)]


def n_back(random: Random, length: int, n: int) -> Sequence:
    targets, digits = _spaced(random, n, length, max(round(_TARGETS * (length - n)), 1), 1), list[int]()
    for i in range(length):
        # The last n digits hold the one that would match, the one before, and the next target.
        digits.append(digits[i - n] if i in targets else _other_than(random, *digits[-n:]))
    return [(digit, i in targets) for i, digit in enumerate(digits)]


def bakan(random: Random, length: int) -> Sequence:
    """Odd, even, odd ends at 5 % of the digits, and nowhere else."""
    count = max(round(BAKAN_TARGETS * length), 1) if length >= 3 else 0
    targets = _spaced(random, 2, length, count, _BAKAN_SPACING)
    fixed = {end - back: back != 1 for end in targets for back in range(3)}
    odd: list[bool] = []
    for i in range(length):
        if i in fixed:
            odd.append(fixed[i])
        elif odd[-2:] == [True, False]:
            odd.append(False)
        elif odd[-1:] == [True] and fixed.get(i + 1):
            odd.append(True)
        else:
            # After odd and even, even is forced, so odd must be the likelier to keep the two level.
            odd.append(random.random() < 0.6)
    return [(random.randrange(is_odd, 10, 2), i in targets) for i, is_odd in enumerate(odd)]
