"""All that `export` writes, and what it says of the board's share."""

from __future__ import annotations

from cogrig.calibration.bundle import Calibration
from cogrig.core.errors import CogrigError
from cogrig.estimators.workload.plan import decision_rule
from cogrig_firmware.package import SIGNALS, Target, signals, workload_package
from cogrig_firmware.resources import needs

USUAL_HEAP_KB = 190


def fitted_package(
    calibration: Calibration, target: Target, heap_kb: int
) -> tuple[dict[str, bytes], list[str]]:
    """The MicroPython package's files, and lines that say what it takes and needs."""
    package, need = workload_package(calibration, target), needs(calibration, target)
    if need.heap > 1000 * heap_kb:
        raise CogrigError(
            f"{len(target.channels)} EEG channels at {target.rate:g} Hz need about "
            f"{need.heap / 1000:.0f} KB of heap, and the limit is {heap_kb} KB. "
            "Use fewer --channels or a lower --rate, or raise --heap-kb."
        )
    takes = {"eeg": f"EEG at {target.rate:g} Hz from {', '.join(target.channels)}", "heart": "RR intervals"}
    lines = [
        f"The MicroPython package takes {', and '.join(takes[each] for each in signals(calibration))}.",
        f"Memory: about {need.heap / 1000:.0f} KB of heap with 32-bit floats.",
        f"Operations: about {round(need.operations, -3):,} multiplications a second"
        + (f", most in {need.ffts} FFTs of {target.fft_size} points." if need.ffts else "."),
    ]
    if unused := dict.fromkeys(
        e.signal for e in decision_rule(calibration).experts if e.signal not in SIGNALS
    ):
        lines.append(f"It does not run the model for {' or '.join(unused)}.")
    return package, lines
