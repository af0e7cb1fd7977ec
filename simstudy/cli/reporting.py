"""The command that writes a report."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from simstudy.cli.options import Layout, Published, StoreArgument

_log = logging.getLogger(__name__)


def report(
    store: StoreArgument,
    out: Annotated[Path, Option(help="The file to write.", metavar="FILE.html")],
    layout: Layout = None,
    published: Published = None,
) -> None:
    """Write one HTML file with the design, plots, tables, comparison and provenance."""
    from simstudy import reporting

    _log.info("See %s.", reporting.report(store, out, layout=layout, published=published))
