"""The `cogrig` command."""

import sys


def main() -> None:
    if sys.argv[1:2] == ["run"]:
        from cogrig.cli.process import run_program
        from cogrig.cli.run_arguments import parse_in_child
        from cogrig.cli.run_node import run_node

        if options := parse_in_child(sys.argv[2:]):
            run_program("cogrig", lambda: run_node(**options))
    from cogrig.cli.app import app
    from cogrig.cli.terminal import run_app

    run_app(app, "cogrig")
