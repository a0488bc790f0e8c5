"""The `cogrig` command. Commands import what they need when they run, so that `--help` is quick."""

from cogrig.cli import bench, doctor, recordings, run, sensors
from cogrig.cli.terminal import new_app, run_app

app = new_app("Live mental workload readings from body-worn sensors.")
for command in (
    recordings.replay,
    run.run,
    recordings.inspect,
    sensors.scan,
    sensors.check,
    doctor.doctor,
    run.forget,
    bench.bench,
):
    app.command()(command)


def main() -> None:
    run_app(app, "cogrig")
