"""The subcommands of `cogrig`. Each imports what it needs when it runs, so that `--help` is quick."""

from cogrig.cli import bench, doctor, recordings, run, sensors
from cogrig.cli.terminal import new_app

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
