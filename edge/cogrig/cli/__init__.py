"""The `cogrig` command. Commands import what they need when they run, so that `--help` is quick."""

from cogrig.cli import bench, doctor, recordings, run, sensors
from cogrig.cli.terminal import new_app, run_app

app = new_app(
    "Read mental workload from body-worn sensors, live or from a recording.",
    "cogrig replay task.edf --baseline rest.edf",
    (
        recordings.replay,
        run.run,
        recordings.inspect,
        sensors.scan,
        sensors.check,
        doctor.doctor,
        run.forget,
        bench.bench,
    ),
)


def main() -> None:
    run_app(app, "cogrig")
