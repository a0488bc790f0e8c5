"""The files that `cogrig-host export` writes for a run. Their names begin with `NODE_START_RUN`.

- `..._results.csv` has a row for each message. Its first columns are `node`, `wearer`, `run`, `seq`, `time`,
  `clock`, `t`, `type`, `state`, `score` and `reason`. The messages' other fields follow, or the 250 commonest
  if there are more. Text that a spreadsheet would run as a formula starts with `'`.
- `..._250Hz.bdf` is the raw signal as BDF+, or as EDF+ with `--format edf`. There is a file for each rate,
  because MNE resamples mixed rates. Each channel spans its own range, in 24 or 16 bits. Markers and alerts
  are annotations. A gap holds the last value, and is annotated `BAD_gap`.
- `..._rr.csv` has a strap's beat intervals, in the columns `time` and `rr (s)`.

In the results, `time` is the run's start plus the message's uptime. `clock` says how that start is known:

- `host`: the host heard the run live, and used its own clock.
- `node`: it is by the rig's clock, as that last stood.
- `order`: the rig's clock contradicted the order of its runs, so the run was placed by those before and after
  it.
"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from cogrig.core.errors import CogrigError, suggestion
from cogrig.recordings import open_recording
from cogrig_host.export.edf import write_signal
from cogrig_host.export.tables import write_intervals, write_results
from cogrig_host.fleet.overview import RunView, runs
from cogrig_host.store.folder import HostFolder

FORMATS = ("bdf", "edf", "csv")


def chosen_runs(host: HostFolder, node: str | None, wearer: str | None, run: str | None) -> list[RunView]:
    """`run` is the start of a run's id, or `last`."""
    every = runs(host, node and host.node(node))
    found = [each for each in every if wearer in (None, each.wearer)]
    if wearer and not found:
        hint = suggestion(wearer, filter(None, (each.wearer for each in every)))
        raise CogrigError(f"There is no data of the wearer {wearer!r}. {hint}See `cogrig-host runs`.")
    if run == "last":
        found = sorted(found, key=lambda each: each.started)[-1:]
    elif run:
        found = [each for each in found if each.run.startswith(run)]
    if not found:
        raise CogrigError(f"There is no run {f'{run!r} ' if run else ''}to export. See `cogrig-host runs`.")
    return found


def export_run(host: HostFolder, run: RunView, folder: Path, format: str) -> Iterator[Path]:
    """Each file once it is written. With `csv`, only the results."""
    if format not in FORMATS:
        raise CogrigError(f"There is no format {format!r}. Use {', '.join(FORMATS)}.")
    start = datetime.fromtimestamp(run.started, UTC)
    stem = f"{run.node}_{start:%Y%m%dT%H%M%SZ}_{run.run[:8]}"
    if run.messages:
        write_results(path := folder / f"{stem}_results.csv", host, run)
        yield path
    if not run.raw or format == "csv":
        return
    recording = open_recording(run.raw)
    present = [stream for stream in recording.streams if recording.sample_count(stream)]
    # MNE resamples every signal of a file to the fastest, so only a file for each rate keeps the values.
    for rate in dict.fromkeys(stream.rate for stream in present):
        streams = [stream for stream in present if stream.rate == rate]
        if rate is None:
            write_intervals(path := folder / f"{stem}_rr.csv", recording, streams[0])
        else:
            write_signal(
                path := folder / f"{stem}_{rate:g}Hz.{format}", recording, streams, start, run.wearer
            )
        yield path
