"""Mind Monitor's CSV files. Their columns vary by version, and so are found by name."""

from __future__ import annotations

from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet


def _names(cells: list[str]) -> list[str]:
    return [cell.lower().replace(" ", "_") for cell in cells]


def layout(sheet: Sheet) -> Layout | None:
    header = sheet.find(
        lambda cells: (
            {"timestamp", "time_stamp"} & set(_names(cells)) and {"raw_tp9", "delta_tp9"} & set(_names(cells))
        )
    )
    if header is None:
        return None
    names = _names(sheet.rows[header])
    channels = {}
    for i, (name, label) in enumerate(zip(names, sheet.rows[header], strict=True)):
        if name.startswith("raw_"):
            channels[i] = Channel(label[4:], "uV")
        elif name.startswith("aux"):
            channels[i] = Channel(label, "uV", named=False)
        elif name.startswith("accelerometer_"):
            channels[i] = Channel(f"Acc {name[-1].upper()}")
        elif name.startswith("ppg_") and "ambient" not in name:
            channels[i] = Channel(label.upper())
    return Layout(
        header + 1,
        channels,
        rate=256.0,
        time=[name.replace("_", "") for name in names].index("timestamp"),
        events=names.index("elements") if "elements" in names else None,
        if_slow="In Mind Monitor, set the recording interval to Constant, and record again.",
        ignored={"Delta_* to Gamma_*": "band powers, not raw EEG"} if "delta_tp9" in names else {},
    )
