"""The `cogrig-host` command. Commands import what they need when they run, so that `--help` is quick."""

from cogrig.terminal import new_app, run_app
from cogrig_host.cli import access, calibrate, data, demo, orders, training

app = new_app("Collect from cogrig nodes, and train, score and push their calibrations.")
for command in (
    *(demo.demo, calibrate.calibrate, training.train, training.evaluate),
    *(access.serve, access.enroll, access.revoke, access.mosquitto),
    *(data.nodes, data.runs, data.export, orders.push, orders.rollback, orders.say, orders.forget),
):
    app.command()(command)


def main() -> None:
    run_app(app, "cogrig-host")
