"""The commands that read a store."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simstudy.cli.options import FORMAT, Layout, Published, Reference, StoreArgument, TextOrCsv
from simstudy.errors import IncompleteError

_MESSAGES_SHOWN = 10
_log = logging.getLogger(__name__)


def status(store: StoreArgument) -> None:
    """Check a store, and show what is done, has failed or is damaged."""
    from simstudy.execution.results.corrections import corrections_notice
    from simstudy.execution.results.error_report import (
        convergence_report,
        error_report,
        posterior_report,
    )
    from simstudy.execution.results.quotas import planned_blocks
    from simstudy.execution.results.survey import stored_in_all, survey
    from simstudy.execution.store import Store
    from simstudy.execution.store.processors import mixture_notice
    from simstudy.study.model import OWN

    opened = Store.open(store)
    found, spec, grid = survey(opened), opened.manifest.spec, opened.manifest.grid
    precision = spec.precision
    state = "complete" if found.finished == found.planned else "partial"
    print(f"{store}: {'damaged' if found.damage else state}")
    print(f"model:        {spec.model_name}, seed {spec.seed}")
    print(f"intervals:    {', '.join(spec.options.intervals) or 'none'}")
    if precision:
        print(f"precision:    {precision}; floor {precision.floor:,}, cap {precision.cap:,}")
    capped = f", {len(found.unmet):,} of them at the cap" if found.unmet else ""
    print(f"cells:        {found.complete_cells:,} of {grid.size:,} done{capped}")
    if precision and state == "partial":
        print(f"replications: {found.finished:,} of at least {found.planned:,} done")
    else:
        share = 100 * found.finished // found.planned
        print(f"replications: {found.finished:,} of {found.planned:,} done ({share}%)")
    if len(found.counts) > 1:
        print(f"per cell:     {min(found.counts):,} to {max(found.counts):,}")
    had_target = any("precision" in entry["spec"] for entry in opened.manifest.history)
    if had_target and not found.damage and (kept := stored_in_all(opened) - found.finished) > 0:
        print(f"also kept:    {kept:,} replications that the latest spec does not ask for")
    for place, why in sorted(found.unmet.items()):
        print(f"at the cap:   {grid.describe(grid[place])}: {why}")
    if lines := error_report(opened, _MESSAGES_SHOWN):
        print("errors:       " + "\n".join(lines))
    if spec.model_name != OWN and (report := convergence_report(grid, planned_blocks(opened))):
        print(f"convergence:  {report}")
    for line in posterior_report(opened, grid, planned_blocks(opened)):
        print(f"posteriors:   {line}")
    if notice := corrections_notice(opened):
        print(f"corrections:  {notice}")
    if notice := mixture_notice(opened.path):
        print(f"processors:   {notice}")
    for cell, error in found.failures.items():
        print(f"failed:       {cell}: {error}")
    for finding in found.damage:
        print(f"damage:       {finding}")
    if found.failures or found.damage:
        raise IncompleteError("A rerun of the study computes only what failed or is damaged.")


def summary(
    store: StoreArgument,
    style: Annotated[TextOrCsv, FORMAT] = TextOrCsv.text,
    reference: Reference = None,
) -> None:
    """Print every performance measure with its Monte Carlo standard error."""
    from simstudy import analysis

    write = analysis.summary_csv if style is TextOrCsv.csv else analysis.summary_text
    sys.stdout.write(write(_summarize(store, reference, with_notes=style is TextOrCsv.csv)))


def tables(
    store: StoreArgument,
    out: Annotated[Path, Option(help="Where the tables go.", metavar="DIR")],
    layout: Layout = None,
    reference: Reference = None,
) -> None:
    """Write tables as Markdown, LaTeX and CSV."""
    from simstudy import analysis, papers

    given = analysis.read_layout(layout) if layout else None
    measures = _summarize(store, reference)
    analysis.write_tables(measures, given or papers.layout_for(measures), out)
    _log.info("See %s.", out / "tables.md")


def compare(
    store: StoreArgument,
    published: Published = None,
    style: Annotated[TextOrCsv, FORMAT] = TextOrCsv.text,
) -> None:
    """Put each printed number beside ours, with a z-score and a verdict."""
    from simstudy import analysis, papers

    printed = analysis.read_published(published) if published else None
    measures = _summarize(store)
    if printed is None:
        comparison = papers.comparison_for(measures)
    else:
        comparison = analysis.compare(measures, printed)
    write = analysis.comparison_csv if style is TextOrCsv.csv else analysis.comparison_text
    sys.stdout.write(write(comparison))


def _summarize(store: Path, reference: str | None = None, *, with_notes: bool = True) -> Any:
    from simstudy import analysis
    from simstudy.execution.results.dataset import open_results
    from simstudy.execution.results.error_report import error_report
    from simstudy.execution.store import Store

    measures = analysis.summarize(open_results(store), reference=reference)
    if notice := analysis.partial_notice(measures):
        _log.warning("%s", notice)
    if with_notes:
        notes = map(measures.attrs.get, ("truth_note", "posterior_note", "mse_note"))
        for notice in filter(None, [analysis.cap_notice(measures), *notes]):
            _log.warning("%s", notice)
    if lines := error_report(Store.open(store), _MESSAGES_SHOWN):
        _log.warning("%s", "\n".join(lines))
    return measures
