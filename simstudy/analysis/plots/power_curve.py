"""A test's rejection rate against an effect or a sample size."""

import numpy as np

from simstudy.analysis.plots import style
from simstudy.analysis.plots.captions import Labels, Wording
from simstudy.analysis.plots.measure import draw_measure
from simstudy.analysis.plots.panels import Drawn, Target
from simstudy.analysis.plots.points import Points, Source, points_of, summary_of
from simstudy.analysis.plots.scales import Scale
from simstudy.analysis.plots.selection import Names, Where
from simstudy.analysis.summaries.lookup import Lookup
from simstudy.measures.of_tests import REJECTION
from simstudy.settings import Setting, number

_POWER = Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.8")


def power_curve(
    summary: Source,
    *,
    x: Names,
    by: Names = None,
    row: Names = None,
    column: Names = None,
    where: Where = None,
    target: float | None = None,
    labels: Labels = None,
    ax: Target = None,
) -> Drawn:
    """Plot the rejection rate against a setting, from 0 to 1, with a line at the nominal size.

    Parameters
    ----------
    summary : pandas.DataFrame or xarray.Dataset
        From `simstudy.summarize`, or the results themselves. They must have p-values.
    x : str or list of str
        The setting along the horizontal axis.
    by : str or list of str, optional
        The settings whose values each get a curve; by default the estimator.
    target : float, optional
        A power to mark with a line, such as 0.8.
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
    >>> import simstudy
    >>> from scipy.special import ndtr
    >>> study = simstudy.Study(
    ...     generate=lambda rng, shift: rng.normal(shift),
    ...     analyse=lambda z: {"estimate": z, "pvalue": 2 * ndtr(-abs(z))},
    ...     grid={"shift": [0, 1, 2, 3, 4]},
    ... )
    >>> results = simstudy.run(study, progress=False)
    >>> ax = simstudy.plots.power_curve(results, x="shift", target=0.8)
    """
    power = None if target is None else _POWER.parse("target", target)
    roles = {"x": x, "by": by, "row": row, "column": column}
    points = points_of(Lookup(summary_of(summary)), "power_curve", REJECTION.name, where, roles)
    drawn = draw_power_curve(points, "linear", Wording(labels, points.about), ax)
    mark_power(drawn, power)
    return drawn


def mark_power(drawn: Drawn, power: float | None) -> None:
    for axes in np.ravel(np.array(drawn, object)) if power else ():
        axes.axhline(power, color=style.GREY, linewidth=0.9, linestyle=":", zorder=1.8)


def draw_power_curve(points: Points, scale: Scale, wording: Wording, target: Target) -> Drawn:
    drawn = draw_measure(points, scale, wording, target)
    for axes in np.ravel(np.array(drawn, object)) if scale == "linear" else ():
        axes.set_ylim(-0.02, 1.02)
    return drawn
