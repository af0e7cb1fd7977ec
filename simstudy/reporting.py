"""Write a study's report."""

import logging
import os
from pathlib import Path

import xarray as xr

from simstudy import analysis, papers
from simstudy.analysis.report.page import report_html
from simstudy.errors import InputError
from simstudy.execution.results.dataset import open_results

_log = logging.getLogger(__name__)


def report(
    results: xr.Dataset | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    layout: str | os.PathLike[str] | None = None,
    published: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one self-contained HTML file on these results or this store, and give its path.

    `layout` and `published` are files as in docs/tables.md; by default a bundled paper's, if the
    study is one.
    """
    out = Path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is not the name of an HTML file. End it in .html.")
    if not isinstance(results, xr.Dataset | str | os.PathLike):
        raise InputError("A report needs a store or the results of simstudy.run, not a summary.")
    given = None if layout is None else analysis.read_layout(Path(layout))
    printed = None if published is None else analysis.read_published(Path(published))
    if not isinstance(results, xr.Dataset):
        results = open_results(results)
    summary = analysis.summarize(results)
    if notice := analysis.partial_notice(summary):
        _log.warning("%s", notice)
    if printed is None:
        comparison = papers.find_comparison(summary)
    else:
        comparison = analysis.compare(summary, printed)
    page = report_html(results, summary, given or papers.layout_for(summary), comparison)
    return analysis.write_files(out.parent, {out.name: page})[0]
