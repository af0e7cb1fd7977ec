"""The command that writes a report."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from simstudy.cli.options import (
    Layout,
    Measures,
    Published,
    Reference,
    StoreArgument,
    measure_functions,
)

_log = logging.getLogger(__name__)


def report(
    store: StoreArgument,
    out: Annotated[Path, Option(help="The file to write.", metavar="FILE.html")],
    layout: Layout = None,
    published: Published = None,
    reference: Reference = None,
    measure: Measures = None,
) -> None:
    """Write one HTML file with the design, plots, tables, comparison and provenance."""
    from simstudy import reporting

    own = measure_functions(measure)
    written = reporting.report(
        store, out, layout=layout, published=published, reference=reference, measures=own
    )
    _log.info("See %s.", written)
