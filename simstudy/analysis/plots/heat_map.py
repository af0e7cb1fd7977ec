"""A measure in colour, over two factors."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from simstudy.analysis.notation import MISSING, number_text
from simstudy.analysis.plots import scales, style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.points import Points, Source, points_of, summary_of
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.selection import Names, Where
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.measures.monte_carlo import Floats

_MOST_NUMBERED = (12, 24)  # columns and rows


def heat_map(
    summary: Source,
    statistic: str,
    *,
    x: Names,
    y: Names,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    scale: Scale = "linear",
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot a measure in colour over two factors.

    Colours diverge from the nominal level, or from no bias.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves.
    statistic : str
        A measure of the summary, such as "bias", "rmse", "coverage" or "width".
    x, y : str or list of str
        The settings along the two axes.
    row, column : str or list of str, optional
        The settings whose values each get a row, or a column, of panels.
    where : mapping, optional
        The values to keep, such as ``{"n": [20, 40], "parameter": "beta"}``. Nothing is averaged,
        so each setting that varies must have one value here or else a role in the plot.
        "parameter", "method", "level" and "estimator" take a free role by themselves.
    scale : {"linear", "log"}, default "linear"
        That of the statistic.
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
    >>> ax = simstudy.plots.heat_map(results, "bias", x="n", y="parameter")
    >>> ax.figure.savefig("bias.png")
    """
    roles = {"x": x, "y": y, "row": row, "column": column}
    points = points_of(Lookup(summary_of(summary)), "heat_map", statistic, where, roles)
    return draw_heat_map(points, scale, Wording(labels, points.about), ax)


def draw_heat_map(points: Points, scale: Scale, wording: Wording, target: Target) -> Drawn:
    points = scales.on_scale(points, scale)
    across, down = points.selection.split("x"), points.selection.split("y")
    x_texts, y_texts = scales.tick_texts(across, wording), scales.tick_texts(down, wording)
    numbered = len(x_texts) <= _MOST_NUMBERED[0] and len(y_texts) <= _MOST_NUMBERED[1]
    width = max(0.52 * len(x_texts), 1.6) if numbered else np.clip(0.16 * len(x_texts), 2, 4)
    height = np.clip((0.28 if numbered else 0.16) * len(y_texts), 1.3, 6 if numbered else 4)
    slant = 0.75 * scales.text_inches(x_texts) * scales.are_crowded(x_texts, width)
    size = (width + scales.text_inches(y_texts) + 0.7, height + slant + 0.5)
    panels = Panels(points.selection, target, wording, size, grid=None)
    for group in panels.alike([*scales.own_scale_for(points), "level"]):
        everything = np.concatenate([panel.items for panel in group])
        colours = _colours(points.value[everything], points.target[everything], scale)
        for ax, items, *_ in group:
            values = np.full((len(y_texts), len(x_texts)), np.nan)
            values[down.codes[items], across.codes[items]] = points.value[items]
            edges = [np.arange(n + 1) - 0.5 for n in values.shape[::-1]]
            ax.pcolormesh(*edges, values, cmap=colours.cmap).set_norm(colours.norm)
            if numbered:
                _number(ax, values, colours)
        if np.isfinite(points.value[everything]).any():
            bar = group[0].ax.figure.colorbar(colours, ax=[each.ax for each in group], pad=0.03)
            bar.set_label(wording.statistic(points.statistic), **style.LITERAL)
            bar.ax.tick_params(which="both", labelsize="small")
            if isinstance(colours.norm, CenteredNorm):  # no coverage above 1 on the key
                bar.ax.set_ylim(_extent(points.value[everything], points.target[everything]))
            bar.ax.spines[:].set_visible(False)
            if scale == "log":
                style.plain_log_labels(bar.ax.yaxis)
    for ax, *_ in panels.all:
        ax.set(xlim=(-0.5, len(x_texts) - 0.5), ylim=(-0.5, len(y_texts) - 0.5), facecolor="0.75")
        scales.label_ticks(ax.xaxis, np.arange(float(len(x_texts))), x_texts, width)
        scales.label_ticks(ax.yaxis, np.arange(float(len(y_texts))), y_texts, height)
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0)
    notes = points.notes
    if len(errors := points.mcse[np.isfinite(points.mcse)]):
        largest = number_text(errors.max(), digits=2)
        notes = [f"Monte Carlo standard errors are at most {largest}.", *notes]
    return panels.finish(wording.names(across.names), wording.names(down.names), notes)


def _colours(values: Floats, targets: Floats, scale: Scale) -> ScalarMappable:
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (1.0, 1.0)
    if scale == "linear" and (targets == targets[0]).all():
        reach = max(high - targets[0], targets[0] - low)
        return ScalarMappable(CenteredNorm(targets[0], reach or 0.01), colormaps["RdBu"])
    if low == high:
        low, high = low - 0.01 * (abs(low) or 1), high + 0.01 * (abs(high) or 1)
    return ScalarMappable((LogNorm if scale == "log" else Normalize)(low, high), "viridis")


def _extent(values: Floats, targets: Floats) -> tuple[float, float] | None:
    low, high = np.nanmin([values, targets]), np.nanmax([values, targets])
    return (low, high) if low < high else None


def _number(ax: Axes, values: Floats, colours: ScalarMappable) -> None:
    largest = np.abs(np.nan_to_num(values)).max()
    shades = colours.to_rgba(values)
    for (i, j), value in np.ndenumerate(values):
        dark = not math.isnan(value) and np.dot(shades[i, j, :3], (0.3, 0.59, 0.11)) < 0.5
        text = MISSING if math.isnan(value) else _short(float(value), largest)
        ax.text(j, i, text, ha="center", va="center", size=7.5, color="w" if dark else "k")


def _short(value: float, largest: float) -> str:
    if value and (largest < 0.01 or abs(value) >= 1e5):
        return f"{value:.1e}"
    return number_text(value, 3 if abs(value) <= 1 else None, digits=3)
