"""The commands that read a store."""

import logging
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simstudy.errors import IncompleteError


class Format(StrEnum):
    text = "text"
    csv = "csv"


StoreArgument = Annotated[Path, Argument(help="A store made by run or reproduce.", metavar="STORE")]
FormatOption = Annotated[Format, Option("--format", help="How to print it.")]
_MESSAGES_SHOWN = 10
_log = logging.getLogger(__name__)


def status(store: StoreArgument) -> None:
    """Check a store, and show what is done, has failed or is damaged."""
    from simstudy.execution.mishaps import error_report
    from simstudy.execution.store import Store
    from simstudy.execution.survey import survey

    opened = Store.open(store)
    found, spec, cells = survey(opened), opened.manifest.spec, opened.manifest.grid.size
    state = "complete" if found.finished == found.planned else "partial"
    print(f"{store}: {'damaged' if found.damage else state}")
    print(f"model:        {spec['model']}, seed {spec['seed']}")
    print(f"intervals:    {', '.join(spec['intervals']) or 'none'}")
    print(f"cells:        {found.complete_cells:,} of {cells:,} done")
    share = 100 * found.finished // found.planned
    print(f"replications: {found.finished:,} of {found.planned:,} done ({share}%)")
    if lines := error_report(opened, _MESSAGES_SHOWN):
        print("errors:       " + "\n".join(lines))
    for cell, error in found.failures.items():
        print(f"failed:       {cell}: {error}")
    for finding in found.damage:
        print(f"damage:       {finding}")
    if found.failures or found.damage:
        raise IncompleteError("Run the study again; it computes only what failed or is damaged.")


def summary(store: StoreArgument, style: FormatOption = Format.text) -> None:
    """Print every performance measure with its Monte Carlo standard error."""
    from simstudy import analysis

    write = analysis.summary_csv if style is Format.csv else analysis.summary_text
    sys.stdout.write(write(_summarize(store)))


def tables(
    store: StoreArgument,
    out: Annotated[Path, Option(help="Where the tables go.", metavar="DIR")],
    layout: Annotated[
        Path | None, Option(help="A table layout; by default the paper's, if any.", metavar="FILE")
    ] = None,
) -> None:
    """Write tables as Markdown, LaTeX and CSV."""
    from simstudy import analysis, papers

    given = analysis.read_layout(layout) if layout else None
    measures = _summarize(store)
    analysis.write_tables(measures, given or papers.layout_for(measures), out)
    _log.info("See %s.", out / "tables.md")


def compare(
    store: StoreArgument,
    published: Annotated[
        Path | None, Option(help="Printed values; by default the paper's.", metavar="FILE")
    ] = None,
    style: FormatOption = Format.text,
) -> None:
    """Put each printed number beside ours, with a z-score and a verdict."""
    from simstudy import analysis, papers

    printed = analysis.read_published(published) if published else None
    measures = _summarize(store)
    if printed is None:
        comparison = papers.comparison_for(measures)
    else:
        comparison = analysis.compare(measures, printed)
    write = analysis.comparison_csv if style is Format.csv else analysis.comparison_text
    sys.stdout.write(write(comparison))


def _summarize(store: Path) -> Any:
    from simstudy import analysis
    from simstudy.execution.dataset import open_results
    from simstudy.execution.mishaps import error_report
    from simstudy.execution.store import Store

    measures = analysis.summarize(open_results(store))
    if notice := analysis.partial_notice(measures):
        _log.warning("%s", notice)
    if lines := error_report(Store.open(store), _MESSAGES_SHOWN):
        _log.warning("%s", "\n".join(lines))
    return measures
