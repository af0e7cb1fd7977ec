"""The commands that read a store."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simstudy.cli.options import (
    FORMAT,
    Layout,
    Measures,
    Published,
    Reference,
    StoreArgument,
    TextOrCsv,
    measure_functions,
)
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
        warning_report,
    )
    from simstudy.execution.results.quotas import planned_blocks
    from simstudy.execution.results.survey import stored_in_all, survey
    from simstudy.execution.store import Store
    from simstudy.execution.store.processors import mixture_notice
    from simstudy.execution.store.swapping import is_growing
    from simstudy.variables import IMPORTED, OWN

    opened = Store.open(store)
    found, spec, grid = survey(opened), opened.manifest.spec, opened.manifest.grid
    precision = spec.precision
    state = "complete" if found.finished == found.planned else "partial"
    print(f"{store}: {'damaged' if found.damage else state}")
    if spec.model_name == IMPORTED:
        _tell_of_import(store, found.damage, is_complete=state == "complete")
        return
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
    if lines := warning_report(opened, _MESSAGES_SHOWN):
        print("warnings:     " + "\n".join(lines))
    if is_growing(opened.path):
        print(
            "growth:       unfinished, and not among these results. Repeat its command to finish"
            " it."
        )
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


def _tell_of_import(store: Path, damage: list[str], *, is_complete: bool) -> None:
    from simstudy.execution.results.dataset import open_results

    for finding in damage:
        print(f"damage:       {finding}")
    if damage or not is_complete:
        raise IncompleteError("Import the table again.")
    status = open_results(store)["status"]
    print("model:        imported")
    print(f"cells:        {int((status >= 0).any('replication').sum()):,}")
    print(
        f"replications: {int((status >= 0).sum()):,}, of which {int((status > 0).sum()):,} have no"
        " estimate"
    )


def summary(
    store: StoreArgument,
    style: Annotated[TextOrCsv, FORMAT] = TextOrCsv.text,
    reference: Reference = None,
    measure: Measures = None,
) -> None:
    """Print every performance measure with its Monte Carlo standard error."""
    from simstudy import analysis

    write = analysis.summary_csv if style is TextOrCsv.csv else analysis.summary_text
    own = measure_functions(measure)
    sys.stdout.write(write(_summarize(store, reference, own, with_notes=style is TextOrCsv.csv)))


def tables(
    store: StoreArgument,
    out: Annotated[Path, Option(help="Where the tables go.", metavar="DIR")],
    layout: Layout = None,
    reference: Reference = None,
    measure: Measures = None,
) -> None:
    """Write tables as Markdown, LaTeX and CSV."""
    from simstudy import analysis, papers

    own = measure_functions(measure)
    given = analysis.read_layout(layout, own) if layout else None
    measures = _summarize(store, reference, own)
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


def _summarize(
    store: Path, reference: str | None = None, own: Any = None, *, with_notes: bool = True
) -> Any:
    from simstudy import analysis
    from simstudy.execution.results.dataset import open_results
    from simstudy.execution.results.error_report import error_report, warning_report
    from simstudy.execution.store import Store

    measures = analysis.summarize(open_results(store), reference=reference, measures=own)
    if notice := analysis.partial_notice(measures):
        _log.warning("%s", notice)
    if with_notes:
        notes = map(measures.attrs.get, ("truth_note", "posterior_note", "mse_note"))
        for notice in filter(None, [analysis.cap_notice(measures), *notes]):
            _log.warning("%s", notice)
    for report in (error_report, warning_report):
        if lines := report(Store.open(store), _MESSAGES_SHOWN):
            _log.warning("%s", "\n".join(lines))
    return measures
