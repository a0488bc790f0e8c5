"""`cogrig bench`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cogrig.api.arguments import as_names
from cogrig.cli.rig_config import rig_config
from cogrig.cli.run import ConfigFile, DataDir
from cogrig.cli.terminal import Calibration, Estimators, Json, printable, stop_on_signal

if TYPE_CHECKING:
    from cogrig.cli.budget_check import BudgetCheck


def _table(result: "BudgetCheck") -> list[str]:
    def row(name: str, *cells: object) -> str:
        return f"  {name:<10}" + "".join(f"{'-' if cell is None else cell:>12}" for cell in cells)

    signals = result.timing.stages["signals"]
    return [
        row("in ms", "work p50", "work p99", "latency p99", "budget", "overruns"),
        row("signals", signals.p50_ms, signals.p99_ms, None, None, None),
        *(
            row(name, each.p50_ms, each.p99_ms, each.latency.p99_ms, f"{each.budget_ms:g}", each.overruns)
            for name, each in result.timing.estimators.items()
        ),
    ]


def bench(
    as_json: Json = False,
    config_file: ConfigFile = None,
    data_dir: DataDir = None,
    calibration: Calibration = None,
    estimators: Estimators = None,
    seconds: Annotated[
        int, typer.Option(metavar="N", min=5, max=3600, help="How many seconds to run the rig for.")
    ] = 15,
) -> None:
    """Test whether this machine is fast enough for a rig.

    It runs the rig's estimators and calibrations on made-up signals, and compares their latencies with their
    budgets.

    Examples:
        cogrig bench --config rig.toml
    """
    from msgspec import to_builtins

    from cogrig.cli.budget_check import check_budgets
    from cogrig.cli.decision_cost import bench
    from cogrig.core.readings import to_json

    config = rig_config(config_file, data_dir).overridden(
        calibration=tuple(calibration or ()), estimators=as_names(estimators)
    )
    with stop_on_signal() as stop:
        rig = check_budgets(config, seconds, stop)
        if stop.is_set():
            raise typer.Exit(130)
    result = bench()
    if as_json:
        print(to_json(result | to_builtins(rig)).decode())
        return
    lines = [
        f"One decision on 8 simulated EEG channels at 250 Hz, on {result['machine']}:",
        f"  median {result['decision_us']} us, 99th percentile {result['decision_p99_us']} us",
        f"  median with ECG and skin {result['decision_with_heart_and_skin_us']} us",
        f"{seconds} s of made-up signals in real time ({', '.join(rig.streams)}):",
        *_table(rig),
        *(rig.problems or [f"It fits its budgets, and takes {rig.cpu_percent} % of one core."]),
    ]
    print("\n".join(map(printable, lines)))
