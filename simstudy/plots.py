"""Plots of a study's results. Each can draw on your matplotlib axes, and returns its axes."""

from pathlib import Path

from simstudy import analysis, papers
from simstudy.analysis.plots.against_print import draw_comparison
from simstudy.analysis.plots.captions import Labels
from simstudy.analysis.plots.heat_map import heat_map
from simstudy.analysis.plots.lollipop import lollipop
from simstudy.analysis.plots.measure import measure
from simstudy.analysis.plots.nested_loop import nested_loop
from simstudy.analysis.plots.panels import Drawn, Target
from simstudy.analysis.plots.points import Source, summary_of
from simstudy.analysis.plots.power_curve import power_curve
from simstudy.analysis.plots.sampling_distribution import sampling_distribution
from simstudy.analysis.plots.selection import Names, Where
from simstudy.analysis.plots.zip_plot import zip_plot

__all__ = [
    "against_print",
    "heat_map",
    "lollipop",
    "measure",
    "nested_loop",
    "power_curve",
    "sampling_distribution",
    "zip_plot",
]


def against_print(
    summary: Source,
    published: Path | str | None = None,
    *,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot each regenerated value against the printed one, marked by whether they agree.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves.
    published : str or path-like, optional
        A CSV file with the settings that vary and the columns ``table``, ``parameter``, ``method``,
        ``statistic`` and ``value``. By default, that of the bundled paper which has these cells.
    row, column : str or list of str, optional
        The settings whose values each get a row, or a column, of panels.
    where : mapping, optional
        The values to keep, such as ``{"n": [20, 40], "parameter": "beta"}``. Nothing is averaged,
        so each setting that varies must have one value here or else a role in the plot.
        "parameter", "method", "level" and "estimator" take a free role by themselves.
    labels : mapping of str to str, optional
        Text to show in place of a name or value, such as ``{"bca": "BCa"}``.
    ax : Axes, array of Axes or Figure, optional
        Axes for each panel, or an empty figure; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes; with rows or columns of panels, an array of them.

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
    >>> with open("printed.csv", "w") as file:
    ...     print("table,n,parameter,method,statistic,value", file=file)
    ...     print("1,10,sigma,,mean,0.46", file=file)
    ...     print("1,40,sigma,,mean,0.49", file=file)
    >>> ax = simstudy.plots.against_print(results, "printed.csv")
    """
    if published is None:
        comparison = papers.comparison_for(summary_of(summary))
    else:
        comparison = analysis.compare(summary_of(summary), analysis.read_published(published))
    return draw_comparison(comparison, row=row, column=column, where=where, labels=labels, ax=ax)


def __dir__() -> list[str]:
    return __all__
