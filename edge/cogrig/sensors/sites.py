"""What the config says is wired to each input of an amplifier."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from cogrig.core.errors import suggestion
from cogrig.core.montage import electrode
from cogrig.core.signals import Kind

_OTHERS: dict[Kind, str] = {"ecg": r"E[CK]G", "eog": r"[VH]?EOG", "eda": r"EDA|GSR", "eeg": r"EEG"}
_EXAMPLES: dict[Kind, str] = {"eeg": "a 10-10 site such as Fp1", "ecg": "ECG", "eog": "EOG", "eda": "EDA"}
_ROWS = ("Fp", "AF", "F", "FC", "C", "T", "TP", "CP", "P", "PO", "O")
_COMMON = [f"{row}{place}" for row in _ROWS for place in "z12345678"]
_LOOK_ALIKES = str.maketrans("0lI", "O11")


def _identify(site: str, kinds: Collection[Kind]) -> tuple[Kind, str]:
    if name := electrode(site):
        return "eeg", name
    for kind in kinds:
        if re.fullmatch(rf"({_OTHERS[kind]})( ?\d{{1,3}})?", site.upper()):
            return kind, site.upper()
    hint = suggestion(electrode(site.translate(_LOOK_ALIKES)) or site, [*_COMMON, *map(str.upper, kinds)])
    raise ValueError(
        f"sites has {site!r}, which this device cannot record. {hint}"
        f'Use {", ".join(_EXAMPLES[kind] for kind in kinds)}, or "" for an unused input'
    )


def wiring(sites: Sequence[str], inputs: int, kinds: Collection[Kind]) -> dict[Kind, dict[str, int]]:
    """For each kind of signal, its channels' names and the inputs that they are on."""
    if len(sites) > inputs:
        raise ValueError(f"sites has {len(sites)} names for {inputs} input(s). Remove some")
    found: dict[Kind, dict[str, int]] = {}
    for i, site in enumerate(map(str.strip, sites)):
        if site not in ("", "-"):
            kind, name = _identify(site, kinds)
            if found.setdefault(kind, {}).setdefault(name, i) != i:
                raise ValueError(f"sites has {name} twice. Give each input its own name")
    if not found:
        raise ValueError('sites is needed. Name what each input is on, as in sites = ["Fp1", "", "ECG"]')
    return found
