"""The addition task: two targets to add, each beside a distractor, and then four answers."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from cogrig_host.calibrating.protocols.format import ADDITION_FIXED_S, Addition
from cogrig_host.calibrating.protocols.script import ARROWS, BLINK_S, Item, Slide

CROSS_S, RETENTION_S, ANSWER_S = 1.0, 1.0, 2.0


def _addends(random: Random, digits: int, carries: int) -> tuple[int, int]:
    carrying, carried, first, second = random.sample(range(digits), carries), 0, 0, 0
    for column in range(digits):
        carry = column in carrying
        pairs = [(a, b) for a in range(1, 10) for b in range(1, 10) if (a + b + carried > 9) == carry]
        a, b = random.choice(pairs)
        first, second, carried = first + a * 10**column, second + b * 10**column, carry
    return first, second


def _answers(random: Random, total: int, digits: int) -> list[int]:
    """Two last digits by two values of another column: no answer stands out, and no one digit settles it."""
    near, far = random.choice((-1, 1)), 10 ** random.randrange(1, digits) if digits > 1 else 2
    far *= random.choice((-1, 1)) if total > far + 1 else 1
    answers = [total, total + near, total + far, total + near + far]
    random.shuffle(answers)
    return answers


def slides(random: Random, block: Addition) -> Iterator[Slide]:
    trial_s = block.seconds / block.trials
    pair_s = (trial_s - ADDITION_FIXED_S) / 2
    for trial in range(block.trials):
        at, addends = trial * trial_s, _addends(random, block.digits, block.carries)
        yield Slide(at, CROSS_S, (Item("+"),))
        for i, target in enumerate(addends):
            others = [n for n in range(10 ** (block.digits - 1), 10**block.digits) if n != target]
            sides = random.sample((ARROWS[1], ARROWS[3]), 2)
            pair = (
                Item(str(target), sides[0], "target"),
                Item(str(random.choice(others)), sides[1], "distractor"),
            )
            yield Slide(at + CROSS_S + i * pair_s, pair_s - (0 if i else BLINK_S), pair)
        answers, green = _answers(random, sum(addends), block.digits), random.sample(ARROWS, 2)
        items = tuple(
            Item(str(answer), key, "target" if key in green else "distractor")
            for answer, key in zip(answers, ARROWS, strict=True)
        )
        yield Slide(at + trial_s - ANSWER_S, ANSWER_S, items, ANSWER_S, ARROWS[answers.index(sum(addends))])
