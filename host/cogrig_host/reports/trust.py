"""Tells a wearer how far a run's readings can be trusted, from what its rig had and how such rigs scored."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cogrig.core.montage import position
from cogrig_host.fleet import overview
from cogrig_host.fleet.overview import RunView
from cogrig_host.store.folder import HostFolder

SCORES = {
    "headband": ((66, 83), (3, 12)),
    "cap": ((53, 78), (8, 19)),
    "wrist": ((64, 68), (13, 17)),
    "heart": ((61, 61), (19, 19)),
    "calibrated EEG": ((67, 99), (0, 18)),
    "calibrated wrist": ((64, 64), (10, 10)),
}
"""The least and most percent of the time right, and wrong, in the scorecard's rows for such rigs."""
_SENSORS = {
    "headband": "a few EEG electrodes",
    "cap": "several EEG electrodes",
    "wrist": "your heart and skin, without EEG",
    "heart": "your heart alone",
}
_INPUTS = {
    "replay": "Some or all of this was played back from a recording. Times of day are those of the replay.",
    "simulated": "Some or all of this was simulated, and is not about a real person.",
}


def _range(percents: tuple[int, int]) -> str:
    return f"about {percents[0]} %" if percents[1] - percents[0] < 4 else f"{percents[0]} to {percents[1]} %"


def _kind(host: HostFolder, run: RunView) -> str | None:
    messages = host.store.messages
    names = next((each.fields.get("channels") for each in messages.newest(run.key, "quality")), None)
    if sites := sum(position(name) is not None for name in (names if isinstance(names, dict) else ())):
        return "headband" if sites <= 4 else "cap"
    if not messages.newest(run.key, "heart"):
        return None
    return "wrist" if messages.newest(run.key, "skin") else "heart"


def _is_calibrated(host: HostFolder, run: RunView, earlier: Sequence[RunView]) -> bool:
    """By the rig's status if that is of this run, and otherwise by the last change that the rig announced."""
    if views := [view for view in overview.nodes(host, run.node) if view.run == run.run and view.streams]:
        return "workload" in views[0].calibrations
    keys = [each.key for each in earlier if each.node == run.node and each.started <= run.started][-200:]
    changes = [
        m.fields for found in host.store.messages.of_runs(keys, ["calibration"]).values() for m in found
    ]
    return bool(
        [each.get("id") for each in ({}, *changes) if each.get("method", "workload") == "workload"][-1]
    )


def _of_run(host: HostFolder, run: RunView, earlier: Sequence[RunView]) -> Iterator[str]:
    kind = _kind(host, run)
    if not host.store.messages.newest(run.key, "workload"):
        yield f"{run.node} used a research method, for which this page has no figures of accuracy."
    elif kind is None:
        yield f"{run.node} had sensors that have not been tested, so its accuracy is not known."
    elif _is_calibrated(host, run, earlier):
        has_eeg = kind in ("headband", "cap")
        right, wrong = map(_range, SCORES["calibrated EEG" if has_eeg else "calibrated wrist"])
        tested = "EEG rigs, on the day of their calibration," if has_eeg else "wristbands, on another day,"
        yield (
            f"{run.node} went by {_SENSORS[kind]}, and was calibrated. In tests on seated people, calibrated "
            f"{tested} were right {right} of the time and wrong {wrong}. Expect less in daily use."
        )
    else:
        right, wrong = map(_range, SCORES[kind])
        yield (
            f"{run.node} went by {_SENSORS[kind]}, and the host knows of no calibration to you. In tests on "
            f"other people, who were seated, such rigs were right {right} of the time and wrong {wrong}. "
            "For the rest of the time they said unknown."
        )
        if kind == "headband":
            yield "With so few electrodes, a frown or a squint can read as high load."
    if kind and not host.store.messages.newest(run.key, "context"):
        yield f"{run.node} could not see movement, so walking or other physical effort can read as high load."
    if run.input in _INPUTS:
        yield _INPUTS[run.input]
    if run.clock != "host":
        yield "The rig's clock could not be checked, so some times of day may be off."


def trust(host: HostFolder, runs: Sequence[RunView], all_runs: Sequence[RunView]) -> list[str]:
    """Sentences about those runs, each once. `all_runs` are the wearer's, oldest first."""
    return list(dict.fromkeys(line for run in runs for line in _of_run(host, run, all_runs)))
