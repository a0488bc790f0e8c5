"""A calibration's int8 models, in the forms that TFLite Micro takes."""

from __future__ import annotations

import textwrap

from cogrig.calibration.bundle import Calibration
from cogrig.calibration.inference import Int8Model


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
