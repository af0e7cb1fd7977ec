"""A measure of each estimator as a stick from its ideal value (Morris, White & Crowther 2019)."""

import numpy as np
from matplotlib.axes import Axes

from simstudy.analysis.plots import scales, style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.panels import Drawn, Panels, Target
from simstudy.analysis.plots.points import Points, Source, points_of, summary_of
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.selection import Indices, Names, Where
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.errors import InputError
from simstudy.measures.monte_carlo import NORMAL_975

_MOST_STICKS = 60
_INCHES_PER_STICK = 0.24


def lollipop(
    summary: Source,
    statistic: str,
    *,
    y: Names = None,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot a measure as sticks from its ideal value, with 1.96 Monte Carlo errors in parentheses.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves.
    statistic : str
        A measure of the summary, such as "bias", "empirical_se" or "coverage".
    y : str or list of str, optional
        The settings whose values each get a stick; by default all that have no other role.
    row, column : str or list of str, optional
        The settings whose values each get a row, or a column, of panels.
    where : mapping, optional
        The values to keep, such as ``{"n": [20, 40]}``. Nothing is averaged, so each setting that
        varies must have one value here or else a role in the plot.
    labels : mapping of str to str, optional
        Text to show in place of a name or value.
    ax : Axes, array of Axes or Figure, optional
        Axes for each panel, or an empty figure; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes; with rows or columns of panels, an array of them.

    Examples
    --------
    >>> import numpy as np
    >>> import simstudy
    >>> study = simstudy.Study(
    ...     generate=lambda rng, n: rng.exponential(size=n),
    ...     analyse={"mean": np.mean, "median": np.median},
    ...     truth=1.0,
    ...     grid={"n": [5, 20]},
    ... )
    >>> ax = simstudy.plots.lollipop(simstudy.run(study, progress=False), "bias", column="n")
    """
    roles = {"y": y, "row": row, "column": column}
    points = points_of(Lookup(summary_of(summary)), "lollipop", statistic, where, roles)
    return draw_lollipop(points, "linear", Wording(labels, points.about), ax)


def draw_lollipop(points: Points, scale: Scale, wording: Wording, target: Target) -> Drawn:
    if scale != "linear":
        raise InputError("A lollipop plot has a linear scale.")
    sticks = points.selection.split("y")
    if (count := len(sticks.keys)) > _MOST_STICKS:
        raise InputError(
            f"A panel holds {_MOST_STICKS} sticks, not {count:,}. Select fewer with where."
        )
    texts = [wording.settings(sticks.names, key) for key in sticks.keys]
    size = (2.8 if points.selection.roles["column"] else 4.3, 0.8 + _INCHES_PER_STICK * count)
    panels = Panels(points.selection, target, wording, size, grid="x")
    # The last name is the one compared, and keeps its colour from one setting to the next.
    colours = points.selection.items.groupby(
        sticks.names[-1:] or np.zeros(len(sticks.codes)), sort=False, dropna=False
    ).ngroup()
    for ax, items, is_left, _ in panels.all:
        _draw(ax, points, items, sticks.codes, colours.to_numpy())
        ax.set_yticks(range(count), texts if is_left else [""] * count, **style.LITERAL)
        ax.set_ylim(count - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
    for first, *others in panels.alike(scales.own_scale_for(points)) if panels.figure else ():
        for panel in others:
            panel.ax.sharex(first.ax)
        first.ax.autoscale(axis="x")
    if panels.figure:
        width, height = panels.figure.get_size_inches()
        panels.figure.set_size_inches(width + scales.text_inches(texts), height)
    notes = ["Parentheses: ±1.96 Monte Carlo standard errors.", *points.notes]
    return panels.finish(wording.statistic(points.statistic), "", notes)


def _draw(ax: Axes, points: Points, items: Indices, places: Indices, colours: Indices) -> None:
    ideal = np.nan_to_num(points.target)
    for each in np.unique(ideal[items]):
        ax.axvline(each, **style.REFERENCE)
    for item in items[np.isfinite(points.value[items])]:
        value, place = points.value[item], places[item]
        colour = style.COLOURS[colours[item] % len(style.COLOURS)]
        ax.plot([ideal[item], value], [place, place], color=colour, linewidth=1.2)
        ax.plot(value, place, "o", color=colour, markersize=5)
        if np.isfinite(reach := NORMAL_975 * points.mcse[item]):
            for bound, mark in ((value - reach, "$($"), (value + reach, "$)$")):
                ax.plot(bound, place, marker=mark, color=colour, markersize=8, markeredgewidth=0.3)
