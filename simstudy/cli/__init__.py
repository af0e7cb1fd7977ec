"""The `simstudy` command. Commands import what they need as they run, so that help is quick."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from simstudy._version import __version__
from simstudy.cli import (
    fitting,
    importing,
    planning,
    reading,
    replaying,
    reporting,
    reproducing,
    running,
    solving,
    starting,
)
from simstudy.errors import IncompleteError, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    starting.new,
    running.run,
    reproducing.reproduce,
    reading.status,
    reading.summary,
    reading.tables,
    reading.compare,
    reporting.report,
    replaying.replay,
    solving.solve,
    fitting.fit,
    planning.plan,
):
    app.command()(command)
app.command("import")(importing.import_table)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"simstudy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Monte Carlo simulation studies of accelerated life tests."""


def main(arguments: list[str] | None = None) -> None:
    log = logging.getLogger("simstudy")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The matrices here are tiny, and idle BLAS threads slow every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many lasting objects, which the collector would search again and again.
    gc.set_threshold(20_000)
    try:
        app(arguments, prog_name="simstudy")
    except InputError as error:
        log.error("Error: %s", error)
        sys.exit(2)
    except IncompleteError as error:
        log.error("Incomplete: %s", error)
        sys.exit(1)
