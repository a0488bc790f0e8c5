"""The `cogrig` command. Commands import what they need when they run, so that `--help` is quick."""

from cogrig.cli import bench, fitting, recorded, rig
from cogrig.terminal import new_app, run_app

app = new_app("Live mental workload readings from body-worn sensors.")
for command in (
    recorded.replay,
    rig.run,
    recorded.inspect,
    fitting.scan,
    fitting.check,
    rig.forget,
    bench.bench,
):
    app.command()(command)


def main() -> None:
    run_app(app, "cogrig")
