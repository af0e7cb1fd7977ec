"""A cell's estimates against the normal distribution that theory gives them."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.replications import Replications, central_range
from simstudy.analysis.plots.selection import Names, Where
from simstudy.measures.monte_carlo import Floats

_DEFAULTS = dict.fromkeys(("parameter", "estimator"), ("column", "row"))
_NORMALS = ("asymptotic normal", "normal with the median standard error", "fitted normal")
_MOST_BINS = 50


def sampling_distribution(
    results: xr.Dataset,
    *,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot a histogram of a cell's estimates, under their asymptotic normal density.

    Without an asymptotic variance the normal has the median standard error; without that, or
    without a true value, it has the estimates' own mean and variance. The legend says which.

    Parameters
    ----------
    results : xarray.Dataset
        From `simstudy.run` or `simstudy.open_results`.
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
    >>> axes = simstudy.plots.sampling_distribution(results, where={"n": 10})
    >>> len(axes)  # a panel for each parameter
    2
    """
    cells = Replications(results, where, {"row": row, "column": column}, _DEFAULTS, intervals=False)
    panels = Panels(cells.selection, ax, Wording(labels, cells.about), (2.6, 2.3), grid=None)
    bars: dict[str, Any] = {"color": style.BLUE, "alpha": 0.4, "linewidth": 0}
    legend: dict[str, Artist] = {"estimates": Patch(**bars)}
    for panel in (each for each in panels.all if len(each.items)):
        axes, item = panel.ax, panel.items[0]
        estimates, truth = cells.estimated(item, "estimate"), float(cells.read(item, "truth"))
        estimates = estimates[np.isfinite(estimates)]
        if not len(estimates):
            axes.text(0.5, 0.5, "no estimates", transform=axes.transAxes, ha="center")
            continue
        kind, centre, spread = _normal(cells, item, estimates, truth)
        low, high = central_range(estimates, truth)
        # A normal far wider than the estimates must not squeeze them into one bar.
        reach = min(3.2 * spread, 2 * (high - low))
        low, high = min(low, centre - reach), max(high, centre + reach)
        edges = _edges(estimates, low, high)
        counts = np.histogram(estimates, edges)[0]
        axes.stairs(counts / len(estimates) / np.diff(edges), edges, fill=True, **bars)
        if spread > 0:
            grid = np.union1d(np.linspace(low, high, 200), centre + np.linspace(-1, 1, 99) * reach)
            density = np.exp(-(((grid - centre) / spread) ** 2) / 2) / spread / math.sqrt(math.tau)
            look = style.series(kind, color=style.VERMILION, marker="")
            legend[_NORMALS[kind]] = axes.plot(grid, density, **look)[0]
        if math.isfinite(truth):
            axes.axvline(truth, ymax=0.9, **style.REFERENCE)
            legend["true value"] = Line2D([], [], **style.REFERENCE)
        axes.set(xlim=(low, high), ylim=(0, 1.12 * axes.get_ylim()[1]))
        text = _counted(len(estimates), cells.run(item), len(estimates) - counts.sum())
        axes.text(0.5, 0.99, text, transform=axes.transAxes, ha="center", va="top", size=7.5)
    return panels.finish("Estimate", "Density", [], [(art, text) for text, art in legend.items()])


@np.errstate(all="ignore")
def _normal(
    cells: Replications, item: int, estimates: Floats, truth: float
) -> tuple[int, float, float]:
    """Which of _NORMALS can be had, with its mean and standard deviation."""
    errors = cells.estimated(item, "se")
    errors = errors[np.isfinite(errors)]
    asymptotic = np.sqrt(cells.read(item, "asymptotic_covariance"))
    for kind, spread in enumerate((asymptotic, np.median(errors) if len(errors) else 0)):
        if math.isfinite(truth) and 0 < spread < math.inf:
            return kind, truth, float(spread)
    varies = np.ptp(estimates) > 0
    return 2, float(estimates.mean()), float(estimates.std(ddof=1)) if varies else 0.0


def _edges(estimates: Floats, low: float, high: float) -> Floats:
    inside = estimates[(estimates >= low) & (estimates <= high)]
    values = np.unique(inside)
    if 1 < len(values) <= min(_MOST_BINS, len(inside) // 4):
        # Equal bins would make a comb of an estimate that takes few values.
        middles = (values[1:] + values[:-1]) / 2
        return np.concatenate(
            [2 * values[:1] - middles[:1], middles, 2 * values[-1:] - middles[-1:]]
        )
    return np.linspace(low, high, int(np.clip(1.3 * math.sqrt(len(inside)), 9, _MOST_BINS)) + 1)


def _counted(estimates: int, run: int, outside: int) -> str:
    text = f"{estimates:,} estimates" if estimates == run else f"{estimates:,} of {run:,} estimable"
    return f"{text}, {outside:,} off the axis" if outside else text
