"""Draw a plan's criterion."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.analysis.plots import style
from simstudy.errors import InputError
from simstudy.inference.fits import Array
from simstudy.planning.goals import VARIABLE
from simstudy.planning.output import title
from simstudy.planning.results import Assessment, assess
from simstudy.planning.variables import DECADES, cell_at

if TYPE_CHECKING:
    from simstudy.planning.results import OptimalPlan

_POINTS = 80
_MOST_PANELS = 144
_LABELS = {
    "lowest_stress": "lowest stress",
    "tau": "tau",
    "change_times": "change time {}",
    "allocation": "units in group {}",
}


def plot(plan: "OptimalPlan", ax: Axes | None, along: str | None, index: int) -> Axes:
    problem, (cell, variables, best) = plan._problem, plan._optimum
    along, axis = _coordinate(plan, along, index)
    least, curve = problem.loss(problem.plan(cell)), []
    for share in np.union1d(_shares(along), best[axis]):
        moved = cell_at(variables, cell, np.where(np.arange(len(best)) == axis, share, best))
        test = problem.plan(moved)
        place = _place(assess(problem, moved), along, index)
        if along == "allocation":
            place = test.units[test.fresh][index]
        curve.append((place, math.exp(least - problem.loss(test)), 1 - problem.risk(test)))
    ax = ax or style.new_figure().subplots()
    points, own = np.array(curve), _place(plan.own or plan, along, index)
    if along in ("tau", "change_times"):  # a long tail would squeeze the peak into a corner
        points = points[points[:, 0] <= max(6 * points[points[:, 1] > 0.8, 0].max(), 2 * own)]
    places, efficiency, estimable = points.T
    ax.plot(places, efficiency, color=style.BLUE, label="efficiency against the optimum")
    ax.plot(places, estimable, "--", color=style.VERMILION, label="probability of being estimable")
    if floor := problem.goal.min_estimable:
        ax.axhline(floor, color=style.VERMILION, linestyle=":", linewidth=1, label="its floor")
    ax.plot(_place(plan, along, index), 1, "o", color=style.BLUE, label="optimal plan")
    if plan.own and plan.efficiency:
        ax.plot(own, 1 / plan.efficiency, "s", color=style.INK, label="your own plan")
    ax.set(xlabel=_LABELS[along].format(index + 1), ylabel="efficiency, probability")
    ax.set_ylim(bottom=0)
    ax.set_title(title(plan), fontsize="medium", wrap=True, **style.LITERAL)
    style.dress(ax)
    style.legend(ax)
    return ax


def figure_of(plans: Sequence["OptimalPlan"]) -> Figure:
    """A panel for each plan."""
    if len(plans) > _MOST_PANELS:
        raise InputError(
            f"A plot holds {_MOST_PANELS} cells, not {len(plans):,}. Plan fewer at once."
        )
    columns = math.ceil(math.sqrt(len(plans)))
    rows = math.ceil(len(plans) / columns)
    figure = Figure(figsize=(6 * columns, 4 * rows), layout="constrained")
    for i, plan in enumerate(plans):
        plan.plot(figure.add_subplot(rows, columns, i + 1))
    return figure


def _coordinate(plan: "OptimalPlan", along: str | None, index: int) -> tuple[str, int]:
    sizes = {each.name: each.size for each in plan._optimum.variables}
    if not sizes:
        raise InputError("Nothing was varied, so there is nothing to plot. Vary something.")
    names = list(sizes)
    along = names[-1] if along is None else VARIABLE.parse("along", along)
    if along not in sizes:
        raise InputError(f"{along} was not varied. Plot along {' or '.join(sizes)}.")
    if not isinstance(index, int | np.integer) or not 0 <= index < sizes[along]:
        raise InputError(f"index = {index}: for {along} it must be from 0 to {sizes[along] - 1}.")
    return along, sum(sizes[name] for name in names[: names.index(along)]) + index


def _shares(along: str) -> Array:
    # Denser at the ends, where a little probability is a long time.
    inner = np.sin(np.linspace(0.02, np.pi / 2 - 0.01, _POINTS)) ** 2
    if along == "tau":
        return np.union1d(1 + np.log10(inner) / DECADES, np.linspace(0, 1, _POINTS))
    ends = 1 - np.geomspace(1e-4, 0.03, _POINTS // 4) if along == "change_times" else [0, 1]
    return np.union1d(inner, ends)


def _place(plan: Assessment, along: str, index: int) -> float:
    if along == "lowest_stress":
        return min(plan.stresses)
    return float(np.max(plan.tau) if along == "tau" else getattr(plan, along)[index])
