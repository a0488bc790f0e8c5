"""The command that checks the machine on which a rig runs."""

import os
import sys
from pathlib import Path

import typer

from cogrig.cli.rig_config import SERVICE_CONFIG, USUAL_CONFIG, rig_config
from cogrig.cli.run import ConfigFile, DataDir
from cogrig.cli.terminal import Json, printable


def _find_config() -> Path | None:
    for path in (USUAL_CONFIG, SERVICE_CONFIG):
        if os.access(path, os.R_OK):
            print(f"Checking this machine for {path}.", file=sys.stderr)
            return path
    remedy = "Run `sudo -u cogrig cogrig doctor`" if SERVICE_CONFIG.exists() else "Pass --config"
    print(f"No config can be read, so only this machine is checked. {remedy} for a rig's.", file=sys.stderr)
    return None


def doctor(config_file: ConfigFile = None, data_dir: DataDir = None, as_json: Json = False) -> None:
    """Check that this machine is set up to run a rig.

    It checks the radio, ports, groups, audio, clock, disk, power and broker, and exits 1 if it finds a fault.

    Examples:
        cogrig doctor --config rig.toml
    """
    from cogrig.core.readings import to_json
    from cogrig.node.doctor import run_checks

    findings = run_checks(rig_config(config_file or _find_config(), data_dir))
    ok = all(each.state != "fault" for each in findings)
    if as_json:
        print(to_json({"version": 1, "ok": ok, "findings": findings}).decode())
    else:
        for each in findings:
            print(printable(f"{each.state:<8} {each.check:<7} {each.detail}"))
            if each.remedy:
                print(printable(f"{'':<16} {each.remedy}"))
    raise typer.Exit(0 if ok else 1)
