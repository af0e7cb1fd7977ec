"""The nested-loop plot of Rücker and Schwarzer (2014): every cell, side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from simstudy.analysis.plots import scales, style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.points import Points, Source, points_of, summary_of
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.selection import Indices, Names, Selection, Where, split
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.measures.monte_carlo import NORMAL_975, Floats

_MOST_STEPS = 400  # more merge into a solid bar
_STAIR, _STAIR_LABEL = 0.1, 0.21  # heights in inches


def nested_loop(
    summary: Source,
    statistic: str,
    *,
    loops: Names = None,
    by: Names = None,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    scale: Scale = "linear",
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot a measure in every cell, side by side, as Rücker & Schwarzer (2014) do.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves.
    statistic : str
        A measure of the summary, such as "bias", "rmse", "coverage" or "width".
    loops : str or list of str, optional
        The settings by which the cells are ordered, outermost first. By default, all that vary and
        have no other role.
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
    >>> ax = simstudy.plots.nested_loop(results, "rmse", where={"parameter": "sigma"})
    >>> ax.figure.savefig("rmse.png")
    """
    roles = {"loops": loops, "by": by, "row": row, "column": column}
    points = points_of(Lookup(summary_of(summary)), "nested_loop", statistic, where, roles)
    return draw_nested_loop(points, scale, Wording(labels, points.about), ax)


def draw_nested_loop(points: Points, scale: Scale, wording: Wording, target: Target) -> Drawn:
    points = scales.on_scale(points, scale)
    cells, lines = points.selection.split("loops"), points.selection.split("by")
    count, columns = len(cells.keys), len(points.selection.split("column").keys)
    width = float(np.clip(0.15 * count, *((4.5, 7.5) if columns == 1 else (2.8, 5))))
    panels = Panels(points.selection, target, wording, (width, 1.8))
    edges, dense = np.linspace(-0.5, count - 0.5, count + 1), count > _MOST_STEPS
    looks: list[dict[str, Any]] = [
        style.series(i) | {"linewidth": 0 if dense else 0.9} for i in range(len(lines.keys))
    ]
    markersize = 1.2 if dense else float(np.clip(40 * width / count, 1.5, 4))
    of_coverage = points.statistic == "coverage"

    def spread(values: Floats, items: Indices) -> Floats:
        by_cell = np.full(count, np.nan)
        by_cell[cells.codes[items]] = values[items]
        return by_cell

    for ax, items, _, bottom in panels.all:
        for i, look in enumerate(looks):
            own = items[lines.codes[items] == i]
            values = spread(points.value, own)
            ax.plot(values, drawstyle="steps-mid", ms=markersize, mew=0, **look)
            if not of_coverage and not dense:
                errors = NORMAL_975 * spread(points.mcse, own)
                _band(ax, edges, values - errors, values + errors, look["color"])
        if of_coverage:
            for level in np.unique(points.target[items]):
                own = items[(points.target[items] == level) & (points.count[items] > 0)]
                fewest = np.full(count, np.nan)
                np.fmin.at(fewest, cells.codes[own], points.count[own])
                margin = NORMAL_975 * np.sqrt(level * (1 - level) / fewest)
                _band(ax, edges, level - margin, np.minimum(level + margin, 1), style.GREY)
        ax.set(xlim=edges[[0, -1]], xticks=[])
        depth = _loops(ax, points.selection, wording, edges, width, bottom)
    if panels.figure:
        panels.figure.set_figheight(panels.figure.get_figheight() + depth)
    legend = scales.line_legend(points, looks, wording)
    legend += scales.vertical_axes(panels, points, scale)
    notes = points.notes
    if of_coverage:
        legend.append((Patch(color=style.GREY, **style.BAND), "by chance"))
        notes = ["An exact interval stays in the grey band in about 95% of cells.", *notes]
    elif not dense and np.isfinite(points.mcse).any():
        notes = ["Bands: ±1.96 Monte Carlo standard errors.", *notes]
    return panels.finish("", wording.statistic(points.statistic), notes, legend)


def _band(ax: Axes, edges: Floats, lower: Floats, upper: Floats, colour: str) -> None:
    outline = np.repeat(edges, 2)[1:-1]
    ax.fill_between(outline, np.repeat(lower, 2), np.repeat(upper, 2), color=colour, **style.BAND)


def _loops(
    ax: Axes, selection: Selection, wording: Wording, edges: Floats, width: float, drawn: bool
) -> float:
    """Divide the outermost loop and, if `drawn`, put a stair for each below. Gives their depth."""
    cells, depth = selection.split("loops"), 0.0
    firsts = selection.items.iloc[np.unique(cells.codes, return_index=True)[1]]
    under = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    transform = blended_transform_factory(ax.transData, under)
    for name in cells.names:
        _, keys, codes = split(firsts, [name])
        changes = np.flatnonzero(np.diff(codes)) + 1
        if name == cells.names[0] and len(changes) < 30:
            ax.set_xticks(edges[changes], minor=True)
            ax.tick_params(axis="x", which="minor", length=0)
            ax.grid(axis="x", which="minor", color=style.FAINT, linewidth=1)
        depth += _STAIR_LABEL
        if drawn:
            texts = [wording.value(name, value) for (value,) in keys]
            label = f"{wording.name(name)}: {_abridged(texts, int(14 * width))}"
            ax.text(edges[0], 0.05 - depth, label, transform=transform, size=8, **style.LITERAL)
        if 0 < len(changes) <= _MOST_STEPS:
            depth += _STAIR
            heights = _STAIR * codes / (len(keys) - 1) - depth
            stair = Line2D(edges, np.r_[heights, heights[-1]], drawstyle="steps-post")
            stair.set(transform=transform, color=style.GREY, linewidth=0.8, clip_on=False)
            if drawn:
                ax.add_artist(stair)
    if drawn:
        ax.xaxis.labelpad = 72 * depth + 4
    return depth


def _abridged(texts: list[str], most: int) -> str:
    whole = ", ".join(texts)
    if len(whole) <= most:
        return whole
    short = [text if len(text) <= most // 4 else f"{text[: most // 4]}…" for text in texts]
    return ", ".join(short if len(short) < 4 else [*short[:2], "…", f"{short[-1]} ({len(short)})"])
