"""MuseLab's and muse-player's CSV files: each row is a time, an OSC path and that message's values."""

from __future__ import annotations

import re
from collections import Counter

from cogrig.core.errors import CogrigError
from cogrig.recordings.channels import Channel
from cogrig.recordings.text.layout import Layout
from cogrig.recordings.text.sheet import Sheet, is_value

_PATH = re.compile(r"[\w -]*(/[\w-]+)+/?")
_CHANNELS = {
    "eeg": [Channel(site, "uV") for site in ("TP9", "AF7", "AF8", "TP10")],
    "acc": [Channel(f"Acc {axis}") for axis in "XYZ"],
}
"""By the last part of the path. The first Muse sends acceleration in mg, and later ones in g."""


def layout(sheet: Sheet) -> Layout | None:
    rows = {i: row for i, row in enumerate(sheet.rows) if len(row) > 1}
    paths = {
        i: row[1].lower() for i, row in rows.items() if _PATH.fullmatch(row[1][:200]) and is_value(row[0])
    }
    if 2 * len(paths) <= len(rows) or not any(re.search("muse|/eeg$", path) for path in paths.values()):
        return None
    channels: dict[int, Channel] = {}
    keyed: dict[int, tuple[str, int]] = {}
    for ending, named in _CHANNELS.items():
        found = list(Counter(path for path in paths.values() if path.endswith(f"/{ending}")))
        if len(found) > 1:
            raise CogrigError(
                f"{sheet.path} holds two headbands, {found[0]} and {found[1]}. Save each to its own file."
            )
        for column, channel in enumerate(named if found else [], 2):
            keyed[len(channels)] = found[0], column
            channels[len(channels)] = channel
    used = {path for path, _ in keyed.values()}
    return Layout(
        min(paths),
        channels,
        time=0,
        key=1,
        keyed=keyed,
        ignored={path: "not raw EEG or acceleration" for path in paths.values() if path not in used},
    )
