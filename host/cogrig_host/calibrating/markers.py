"""What a played block leaves in the node's recording."""

from __future__ import annotations

from collections.abc import Iterator

from cogrig.sync.protocol import MOST_MARKS, Mark
from cogrig_host.calibrating.protocols.format import Block
from cogrig_host.calibrating.protocols.script import Performance, Script


def edge(index: int, block: Block, which: str) -> str:
    return f"block {index + 1} {which}: {block.label or block.task}"


def orders(index: int, block: Block, script: Script, performance: Performance) -> Iterator[Mark]:
    """The block's end, each slide and each press."""

    def sample_time(at: float) -> float:
        return round(performance.start + at * performance.speed, 4)

    details = [(sample_time(press.at), f"press {press.key}") for press in performance.presses] + [
        (sample_time(onset), f"slide {' '.join(item.text for item in slide.items)}")
        for slide, onset in zip(script.slides, performance.onsets, strict=True)
        if onset is not None
    ]
    yield Mark(
        performance.run, [(sample_time(block.seconds), edge(index, block, "end"))], details[:MOST_MARKS]
    )
    for first in range(MOST_MARKS, len(details), MOST_MARKS):
        yield Mark(performance.run, [], details[first : first + MOST_MARKS])
