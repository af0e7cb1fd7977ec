"""Write a study's report."""

import logging
import os
from collections.abc import Callable, Mapping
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
    reference: str | None = None,
    measures: Mapping[str, Callable[..., object]] | None = None,
) -> Path:
    """Write a study's design, plots and tables as one HTML file, which needs no network.

    Parameters
    ----------
    results : xarray.Dataset, str or path-like
        The results of `run`, or a store.
    out : str or path-like
        The file to write. Its name must end in .html.
    layout : str or path-like, optional
        A TOML file that lays out the tables. By default a bundled paper's is used if the study is
        that paper's, and otherwise one that suits any study.
    published : str or path-like, optional
        A CSV file of printed numbers to compare with; by default a bundled paper's, if it has any
        for these cells.
    reference, measures : optional
        As for `summarize`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     model="single-sample",
    ...     replications=200,
    ...     grid={"n": [10, 40]},
    ...     fixed={"distribution": "weibull", "alpha": 0.0, "sigma": 0.5, "tau": 1.5},
    ... )
    >>> results = simstudy.run(study, progress=False)
    >>> simstudy.report(results, "report.html").name
    'report.html'
    """
    out = Path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is not the name of an HTML file. End it in .html.")
    if not isinstance(results, xr.Dataset | str | os.PathLike):
        raise InputError("A report needs a store or the results of simstudy.run, not a summary.")
    given = None if layout is None else analysis.read_layout(Path(layout), measures or ())
    printed = None if published is None else analysis.read_published(Path(published))
    if not isinstance(results, xr.Dataset):
        results = open_results(results)
    summary = analysis.summarize(results, reference=reference, measures=measures)
    if notice := analysis.partial_notice(summary):
        _log.warning("%s", notice)
    if printed is None:
        comparison = papers.find_comparison(summary)
    else:
        comparison = analysis.compare(summary, printed)
    page = report_html(results, summary, given or papers.layout_for(summary), comparison)
    return analysis.write_files(out.parent, {out.name: page})[0]
