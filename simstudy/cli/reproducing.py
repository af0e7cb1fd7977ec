"""The command that regenerates a bundled paper."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli.interruptions import resumable
from simstudy.cli.options import Replications, Workers
from simstudy.cli.running import prepare_workers

_log = logging.getLogger(__name__)


def reproduce(
    name: Annotated[
        str, Argument(help="A bundled paper, such as jayathilaka-han.", metavar="NAME")
    ],
    out: Annotated[Path, Option(help="Where the store and tables go.", metavar="DIR")],
    replications: Replications = None,
    resamples: Annotated[
        int | None, Option(help="Replace the spec's resamples.", metavar="B")
    ] = None,
    workers: Workers = None,
) -> None:
    """Run a paper's study, write its tables, and compare them with the printed ones."""
    with resumable():
        prepare_workers(workers)
        from simstudy.papers.reproduction import reproduce

        pages = reproduce(name, out, workers, replications=replications, resamples=resamples)
    _log.info("See %s.", " and ".join(map(str, pages)))
