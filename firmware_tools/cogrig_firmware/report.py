"""What `verify` prints for a person."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from cogrig_firmware.stages import Stage
from cogrig_firmware.verify import LEAST_AGREEMENT, Verdict


def _percent(share: float) -> str:
    """Rounded down, so that a miss never reads as the target."""
    return f"{math.floor(round(share * 10_000, 6)) / 100:.2f} %"


def verdict_lines(verdict: Verdict, stages: Sequence[Stage]) -> Iterator[str]:
    states = ", ".join(f"{count} {state}" for state, count in verdict.states.items())
    yield f"The node made {verdict.decisions} decisions ({states}) from {', '.join(verdict.channels)}."
    if len(verdict.states) == 1:
        yield "With one state throughout, the scores say more than the shares. Try a task, with --baseline."
    if verdict.left_out:
        yield f"Left out, since the export does not take them: {', '.join(verdict.left_out)}."
    for name, key in (("Fixed point", "fixed_point"), ("MicroPython", "micropython")):
        share, error = getattr(verdict, key), verdict.score_error[key]
        yield f"{name}: {_percent(share)} are the same, and scores differ by at most {error:.3f}."
    if verdict.heap_bytes:
        yield f"MicroPython used at most {verdict.heap_bytes / 1000:.0f} KB of heap, with 64-bit floats."
    if stages:
        yield f"{'Stage':12}{'Format':26}{'Headroom':>10}{'SNR':>10}"
    for each in stages:
        snr = "exact" if each.snr_db is None else f"{each.snr_db:.0f} dB"
        yield f"{each.stage:12}{each.format:26}{each.headroom_bits:5.1f} bits{snr:>10}"
    yield "Passed." if verdict.passed else f"Failed: both must reach {100 * LEAST_AGREEMENT:.0f} %."
