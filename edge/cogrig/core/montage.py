"""Electrode names, and where on the scalp each is."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence

REGIONS = (
    "prefrontal",
    "frontal",
    "lateral_frontal",
    "temporal",
    "central",
    "posterior_temporal",
    "parietal",
    "occipital",
)
OPENBCI_SITES = (
    *("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    *("F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"),
)
"""Where OpenBCI's own headset puts a Cyton's inputs, and then a Daisy's."""

# Rows of the 10-10 system: the region near the midline, and the region from position 7 outwards.
_ROWS = {
    "Fp": ("prefrontal", "prefrontal"),
    "AF": ("prefrontal", "prefrontal"),
    "F": ("frontal", "lateral_frontal"),
    "FC": ("central", "temporal"),
    "FT": ("temporal", "temporal"),
    "C": ("central", "temporal"),
    "T": ("temporal", "temporal"),
    "CP": ("central", "posterior_temporal"),
    "TP": ("posterior_temporal", "posterior_temporal"),
    "P": ("parietal", "posterior_temporal"),
    "PO": ("occipital", "occipital"),
    "O": ("occipital", "occipital"),
    "I": ("occipital", "occipital"),
}
_FORWARD = dict(zip(_ROWS, (4, 3, 2, 1, 1, 0, 0, -1, -1, -2, -3, -4, -5), strict=True))
_SPELLING = {row.upper(): row for row in _ROWS}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = re.compile(rf"({'|'.join(_SPELLING)})(Z|10|[1-9])")
_REFERENCE = re.compile(r"(REF\w*|LE|RE|AVG?|AR|CAR|CMS|[AM][12]|A1\+?A2|M1\+?M2)")
_AGAINST = re.compile(rf"[:/\u2013]|(?<=\w)[_ ](?=({_SITE.pattern}|[AM][12]|REF)$)")
"""What may stand for the hyphen of a derivation. A space or an underscore does only before an electrode."""


def _bare(label: str) -> str:
    return re.sub(r"^EEG[\s_:.-]*", "", label.strip(), flags=re.IGNORECASE).strip(". ")


def _site(text: str) -> str | None:
    text = text.strip(". ").upper()
    match = _SITE.fullmatch(_OLD_NAMES.get(text, text))
    return _SPELLING[match[1]] + match[2].lower() if match else None


def electrode(label: str) -> str | None:
    """The 10-10 name in a label such as `EEG Fp1`, `FP1.`, `T3` or `C3-A2`; None if it holds none.

    A derivation between two scalp sites keeps both, as in `Fp1-F7`.
    """
    first, _, second = _AGAINST.sub("-", _bare(label).upper()).partition("-")
    site = _site(first)
    if site is None or not second or _REFERENCE.fullmatch(second.strip(". ")):
        return site
    other = _site(second)
    return f"{site}-{other}" if other else None


def as_named(montage: Sequence[str], channels: Collection[str]) -> tuple[str, ...]:
    """A calibration's channels as this input names them.

    One that was trained on `Fp1-Pz` also serves a file whose reader has taken the common reference off.
    """
    reference = common_reference(montage)
    return tuple(name if name in channels else name.removesuffix(f"-{reference}") for name in montage)


def common_reference(names: Sequence[str]) -> str | None:
    """The scalp site that derivations such as `Fp1-Pz` and `C3-Pz` share. A bipolar chain has none."""
    seconds = Counter(name.partition("-")[2] for name in set(names) if "-" in name)
    for site, count in seconds.most_common(1):
        if count == seconds.total() > 1 or count > max(seconds.total() / 2, 2):
            return site
    return None


def is_reference(label: str) -> bool:
    """Whether a label names an ear, mastoid or other reference, and so is not scalp EEG."""
    return _REFERENCE.fullmatch(_bare(label).partition("-")[0].strip().upper()) is not None


def region(name: str) -> str | None:
    """The region of a normalised electrode name; None for derivations and unknown sites."""
    match = _SITE.fullmatch(name.upper())
    if match is None:
        return None
    medial, lateral = _ROWS[_SPELLING[match[1]]]
    return lateral if match[2] != "Z" and int(match[2]) >= 7 else medial


def position(name: str) -> tuple[float, float] | None:
    """Where a site is on the head seen from above: right and forward, with T8 at (1, 0) and Fpz at (0, 1)."""
    match = _SITE.fullmatch(name.upper())
    if match is None:
        return None
    row = _SPELLING[match[1]]
    forward = _FORWARD[row]
    if match[2] == "Z":
        return 0.0, forward / 4
    number = int(match[2])
    # A row runs from the midline to the ring through Fp1, T7 and O1, which it meets at position 7.
    outward = 1.0 if abs(forward) >= 4 else (number + 1) // 2 / 4
    angle = math.radians(18 * forward)
    side = -1 if number % 2 else 1
    return side * outward * math.cos(angle), (1 - outward) * forward / 4 + outward * math.sin(angle)


def nearest(site: str, channels: Sequence[str], within: float = math.inf) -> str | None:
    """The channel nearest to a site, if one has a known position `within` that many head radii."""
    here = position(site)
    places = {name: math.dist(here, there) for name in channels if here and (there := position(name))}
    return min(
        (name for name in sorted(places) if places[name] <= within), key=places.__getitem__, default=None
    )
