"""The folder that `cogrig-firmware export` writes.

- `NAME.tflite` is each model, for TFLite Micro.
- `cogrig_models.h` has the same models, their numbers of inputs and the labels. It lacks the code that makes
  the inputs.
- `cogrig_workload/` is a package for MicroPython with ulab, for one rate and one list of channels. It has run
  on MicroPython 1.29 with ulab 6.12, and mpy-cross compiles it for the RP2040 and the ESP32. Only its
  `constants.py` is generated.
- `export.json` tells `deploy` the format's `version` (1), the calibration and the rig.

Only a `workload` calibration that fits the board's heap gets the last two. For any other, `export` writes
nothing and exits 2 if it was given an option for the board. With no such option, it warns, writes the models
and the header, and exits 0.
"""

from __future__ import annotations

import textwrap

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.inference import Int8Model
from cogrig.core.errors import CogrigError
from cogrig.estimators.workload.plan import decision_rule
from cogrig_firmware.package import SIGNALS, Target, signals, workload_package
from cogrig_firmware.resources import needs

USUAL_HEAP_KB = 190


def _c_string(text: str) -> str:
    """Three-digit octal escapes end by themselves, so no label can break out of its quotes."""
    plain = (
        chr(b) if chr(b).isascii() and (chr(b).isalnum() or chr(b) in " _-") else f"\\{b:03o}"
        for b in text.encode()
    )
    return f'"{"".join(plain)}"'


def _header(calibration: Calibration) -> str:
    labels = calibration.manifest.labels
    lines = [
        f"// Made by cogrig-firmware from calibration {calibration.id}.",
        "#pragma once",
        "#include <stdalign.h>",
        "",
        f"#define COGRIG_LABEL_COUNT {len(labels)}",
        f"static const char *const cogrig_labels[] = {{{', '.join(map(_c_string, labels))}}};",
    ]
    for name, content in calibration.models.items():
        values = textwrap.indent(textwrap.fill(", ".join(f"0x{byte:02x}" for byte in content), 96), "    ")
        lines += [
            "",
            f"#define COGRIG_{name.upper()}_INPUTS {Int8Model(content).shape[0]}",
            f"alignas(16) static const unsigned char cogrig_{name}_model[] = {{\n{values}\n}};",
        ]
    return "\n".join([*lines, ""])


def model_files(calibration: Calibration) -> dict[str, bytes]:
    """File contents by name."""
    models = {f"{name}.tflite": content for name, content in calibration.models.items()}
    return models | {"cogrig_models.h": _header(calibration).encode()}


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
