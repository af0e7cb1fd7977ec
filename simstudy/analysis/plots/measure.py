"""A measure against a factor, with Monte Carlo error bars."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from simstudy.analysis.plots import scales, style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.points import Points, Source, points_of, summary_of
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.selection import Names, Where
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.measures.monte_carlo import NORMAL_975, Floats

_MOST_LABELLED = 8  # values of a numeric setting; more get matplotlib's own ticks


def measure(
    summary: Source,
    statistic: str,
    *,
    x: Names,
    by: Names = None,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    scale: Scale = "linear",
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot a measure against a factor, with bars of 1.96 Monte Carlo standard errors.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves.
    statistic : str
        A measure of the summary, such as "bias", "rmse", "coverage" or "width".
    x : str or list of str
        The setting along the horizontal axis.
    by : str or list of str, optional
        The settings whose values each get a line.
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
    >>> ax = simstudy.plots.measure(results, "coverage", x="n", where={"parameter": "sigma"})
    >>> ax.figure.savefig("coverage.png")
    """
    roles = {"x": x, "by": by, "row": row, "column": column}
    points = points_of(Lookup(summary_of(summary)), "measure", statistic, where, roles)
    return draw_measure(points, scale, Wording(labels, points.about), ax)


def draw_measure(points: Points, scale: Scale, wording: Wording, target: Target) -> Drawn:
    points = scales.on_scale(points, scale)
    across, lines = points.selection.split("x"), points.selection.split("by")
    numbers, texts = scales.numbers_of(across), scales.tick_texts(across, wording)
    true_to_scale = numbers is not None and len(numbers) > 1 and np.isfinite(numbers).all()
    places = numbers if numbers is not None and true_to_scale else np.arange(float(len(texts)))
    least = 2.6 if points.selection.roles["column"] else 4.3
    width = least if true_to_scale else float(np.clip(0.2 * len(places), least, 8))
    slanted = not true_to_scale and scales.are_crowded(texts, width - 0.4)
    size = (width, 2.3 + 0.75 * scales.text_inches(texts) * slanted)
    panels = Panels(points.selection, target, wording, size)
    # Text has no order, so a line between its values would suggest a trend.
    joined = {} if numbers is not None else {"linestyle": "none"}
    looks: list[dict[str, Any]] = [
        style.series(i) | joined | {"markersize": 4.5 if len(places) < 30 else 2, "linewidth": 1.2}
        for i in range(len(lines.keys))
    ]
    for ax, items, *_ in panels.all:
        for i, look in enumerate(looks):
            own = items[lines.codes[items] == i]
            if not len(own):
                continue
            own = own[np.argsort(across.codes[own])]
            xs, ys = places[across.codes[own]], points.value[own]
            errors = NORMAL_975 * np.nan_to_num(points.mcse[own], posinf=0)
            # Side by side by a few points, so that bars do not hide each other.
            shift = (i - (len(looks) - 1) / 2) * min(4, 20 / len(looks)) / 72
            moved = ax.transData + ScaledTranslation(shift, 0, ax.figure.dpi_scale_trans)
            ax.errorbar(xs, ys, errors, transform=moved, elinewidth=0.9, **look)
            lowest = np.where((scale == "log") & (ys <= errors), ys, ys - errors)
            ax.update_datalim(np.c_[np.r_[xs, xs], np.r_[lowest, ys + errors]])
        ax.autoscale(axis="y")
        _horizontal_axis(ax, places, texts, bool(true_to_scale), width - 0.4)
    legend = scales.line_legend(points, looks, wording)
    legend += scales.vertical_axes(panels, points, scale)
    bars = ["Bars: ±1.96 Monte Carlo standard errors."] if np.isfinite(points.mcse).any() else []
    ylabel = wording.statistic(points.statistic)
    return panels.finish(wording.names(across.names), ylabel, [*bars, *points.notes], legend)


def _horizontal_axis(
    ax: Axes, places: Floats, texts: list[str], true_to_scale: bool, inches: float
) -> None:
    if not true_to_scale:
        scales.label_ticks(ax.xaxis, places, texts, inches)
        ax.set_xlim(-0.5, len(places) - 0.5)
        return
    logarithmic = places[0] > 0 and _unevenness(np.log(places)) < _unevenness(places) / 2
    spaced = np.log(places) if logarithmic else places
    if logarithmic:
        ax.set_xscale("log")
        style.plain_log_labels(ax.xaxis)
    room = inches * np.diff(spaced).min() / np.ptp(spaced) / 1.2
    if len(places) <= _MOST_LABELLED and room > scales.text_inches(texts):
        scales.label_ticks(ax.xaxis, places, texts, 2 * inches)
    ends = spaced[[0, -1]] + np.ptp(spaced) * np.array([-0.1, 0.1])
    ax.set_xlim(*(np.exp(ends) if logarithmic else ends))


def _unevenness(places: Floats) -> float:
    gaps = np.diff(places)
    return float(gaps.max() / max(gaps.min(), np.finfo(float).eps * gaps.max(), 1e-300))
