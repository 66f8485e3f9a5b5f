"""The command line. Each command imports the solvers only when it runs, so that `--help` is quick."""

import io
import sys


def main() -> None:
    from fieldsolve.cli.app import app
    from fieldsolve.support.console import SPELL_OUT

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    app(prog_name="fieldsolve")
