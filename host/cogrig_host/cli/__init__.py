"""The `cogrig-host` command. Commands import what they need when they run, so that `--help` is quick."""

from cogrig.cli.terminal import new_app, run_app
from cogrig_host.cli import (
    access,
    backup,
    calibrate,
    data,
    demo,
    node_commands,
    provision,
    report,
    training,
    wearers,
)

app = new_app(
    "Collect from cogrig rigs, manage them, and train their calibrations.",
    "cogrig-host demo",
    (
        *(demo.demo, calibrate.calibrate, training.train, training.evaluate),
        *(access.serve, access.enroll, provision.provision, access.revoke, access.mosquitto),
        *(wearers.assign, wearers.wearers, wearers.sensitivity, wearers.baseline),
        *(
            data.nodes,
            data.runs,
            data.export,
            report.report,
            data.move_database,
            node_commands.push,
            node_commands.rollback,
            node_commands.say,
            node_commands.forget,
            node_commands.retire,
            backup.backup,
            backup.restore,
        ),
    ),
)


def main() -> None:
    run_app(app, "cogrig-host")
