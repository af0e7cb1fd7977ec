"""The zip plot of Morris, White and Crowther (2019): every interval of a cell."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.replications import Replications, central_range
from simstudy.analysis.plots.selection import Names, Where
from simstudy.measures.inputs import Intervals
from simstudy.measures.monte_carlo import NORMAL_975, Floats
from simstudy.measures.of_intervals import COVERAGE

_MOST_DRAWN = 2000
_COVERS, _MISSES = "#9CCBE8", style.VERMILION  # they differ in lightness too
_DEFAULTS = {
    "method": ("column", "row"),
    "estimator": ("column", "row"),
    "parameter": ("column", "row"),
    "level": ("row", "column"),
}


def zip_plot(
    results: xr.Dataset,
    *,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot every interval of a cell, stacked so that those which miss the true value are on top.

    They are ranked by the estimate's error over the interval's reach on that side. For a Wald
    interval this is the order of ``abs(z)``, and for any other it needs no standard error.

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
    >>> ax = simstudy.plots.zip_plot(results, where={"n": 10, "parameter": "sigma"})
    >>> ax.figure.savefig("zip.png")
    """
    cells = Replications(results, where, {"row": row, "column": column}, _DEFAULTS, intervals=True)
    panels = Panels(cells.selection, ax, Wording(labels, cells.about), (2.5, 2.6), grid=None)
    notes = {"Ranked by the estimate's error over the interval's reach on that side.": True}
    open_ended = False
    for group in panels.alike(["parameter"]):
        found = [_ranked(cells, panel.items[0]) for panel in group]
        ends = [central_range(side, truth) for bounds, truth in found for side in bounds]
        limits = min(low for low, _ in ends), max(high for _, high in ends)
        for panel, (bounds, truth) in zip(group, found, strict=True):
            item = panel.items[0]
            _draw(panel.ax, bounds, truth, limits, cells.run(item))
            panel.ax.axhline(100 * cells.selection.items["level"].iloc[item], **style.REFERENCE)
            open_ended |= bool(np.isinf(bounds).any())
            if ((bounds < limits[0]) | (bounds > limits[1])).any():
                notes["Some intervals run past the edge."] = True
            if bounds.shape[1] > _MOST_DRAWN:
                notes[f"{_MOST_DRAWN:,} are drawn, evenly by rank; coverage is of all."] = True
    for panel in panels.all:
        panel.ax.set(ylim=(0, 118), yticks=[0, 25, 50, 75, 100])
        panel.ax.spines["left"].set_bounds(0, 100)
    legend: list[tuple[Artist, str]] = [
        (Patch(color=_MISSES), "misses"),
        (Patch(color=_COVERS), "covers"),
        (Line2D([], [], color=style.INK, linewidth=1), "true value"),
        (Line2D([], [], **style.REFERENCE), "nominal"),
    ]
    if open_ended:
        legend.append((Line2D([], [], color=style.INK, marker=">", ms=3, ls=""), "open-ended"))
    return panels.finish("Interval", "Centile of rank", list(notes), legend)


@np.errstate(all="ignore")
def _ranked(cells: Replications, item: int) -> tuple[Floats, float]:
    """The lower and upper bounds, from the most comfortable cover to the worst miss."""
    lower, upper, estimate = (cells.estimated(item, n) for n in ("lower", "upper", "estimate"))
    truth = float(cells.read(item, "truth"))
    reach = np.where(estimate > truth, estimate - lower, upper - estimate)
    strain = np.abs(estimate - truth) / np.maximum(reach, 0)
    order = np.lexsort((strain, (lower > truth) | (upper < truth)))
    bounds = np.stack([lower, upper])[:, order]
    return bounds[:, ~np.isnan(bounds).any(axis=0)], truth


def _draw(ax: Axes, bounds: Floats, truth: float, limits: tuple[float, float], run: int) -> None:
    ax.set_xlim(limits)
    count = bounds.shape[1]
    if not count or np.isnan(truth):
        text = "no true value" if count else "no intervals"
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=style.GREY)
        return
    shown = np.linspace(0, count - 1, min(count, _MOST_DRAWN)).round().astype(int)
    edges, (lower, upper) = np.linspace(0, 100, len(shown) + 1), bounds[:, shown]
    centres, covers = (edges[1:] + edges[:-1]) / 2, (lower <= truth) & (truth <= upper)
    thickness = np.clip(120 / len(shown), 0.4, 3)
    for chosen, colour in ((covers, _COVERS), (~covers, _MISSES)):
        ends = np.clip([lower[chosen], upper[chosen]], *limits)
        ax.hlines(centres[chosen], *ends, color=colour, linewidth=thickness)
    for side, edge, marker in zip((lower, upper), limits, "<>", strict=True):
        if len(heights := centres[np.isinf(side)]):
            ax.plot([edge] * len(heights), heights, marker, color=style.INK, ms=2.5, clip_on=False)
    ax.plot([truth, truth], [0, 100], color=style.INK, linewidth=1)
    coverage = COVERAGE.evaluate(Intervals(bounds[0], bounds[1], np.array(truth)))
    text = (
        f"{100 * coverage.value:.1f} ± {100 * NORMAL_975 * coverage.mcse:.1f}% of {count:,} cover"
    )
    text = text.replace(" ± 0.0%", "%")
    if count < run:
        text += f"\n{run - count:,} more have no interval"
    ax.text(0.5, 0.99, text, transform=ax.transAxes, ha="center", va="top", size=7.5)
