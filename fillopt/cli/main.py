"""The ``fillopt`` command. Each command imports what it needs when it runs, to start quickly."""

import io
import os
import sys
from typing import Annotated

import typer

from fillopt import __version__
from fillopt.cli import checks, line, page, plans, tables
from fillopt.cli.common import guarded
from fillopt.files.interrupts import stop_on_sigterm
from fillopt.reports.terminal.stand_ins import STAND_INS

app = typer.Typer(
    help="Choose a filling line's fill target, run size and material orders together.\n\n"
    "To begin: fillopt serve. Or: fillopt example > line.toml, edit the file, then "
    "fillopt solve line.toml.",
    epilog="Exit status: 0 done, 1 a solver failed or the routes disagree, 2 bad input, "
    "3 infeasible.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    page.serve,
    plans.example,
    plans.solve,
    plans.evaluate,
    plans.compare,
    tables.sweep,
    tables.batch,
    line.schedule,
    tables.fit,
    checks.validate,
    checks.reproduce,
):
    app.command()(guarded(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fillopt {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Options that come before the command."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny; threads only spin
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=STAND_INS)
    stop_on_sigterm()
    app(prog_name="fillopt")
