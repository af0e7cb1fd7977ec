"""Draw a plan's criterion."""

import math

import numpy as np
from matplotlib.axes import Axes

from simstudy.analysis.plots import style
from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.planning.assessment import Assessment, assess
from simstudy.planning.goals import VARIABLE
from simstudy.planning.solution import Solution
from simstudy.planning.variables import DECADES, design_at

_POINTS = 80
_LABELS = {
    "lowest_stress": "lowest stress",
    "tau": "tau",
    "change_times": "change time {}",
    "allocation": "units in group {}",
}


def plot(solution: Solution, ax: Axes | None, along: str | None, index: int) -> Axes:
    problem, (design, variables, best) = solution.problem, solution.optimum
    along, axis = _coordinate(solution, along, index)
    least, curve = problem.loss(design), []
    for share in np.union1d(_shares(along), best[axis]):
        moved = design_at(variables, design, np.where(np.arange(len(best)) == axis, share, best))
        if along == "allocation":
            place = moved.sizes[index]  # which need not be a whole number
        else:
            place = _place(assess(problem, moved), along, index)
        curve.append((place, math.exp(least - problem.loss(moved)), 1 - problem.risk(moved)))
    ax = ax or style.new_figure().subplots()
    points, own = np.array(curve), _place(solution.own or solution.best, along, index)
    if along in ("tau", "change_times"):  # a long tail would squeeze the peak into a corner
        points = points[points[:, 0] <= max(6 * points[points[:, 1] > 0.8, 0].max(), 2 * own)]
    places, efficiency, estimable = points.T
    ax.plot(places, efficiency, color=style.BLUE, label="efficiency against the optimum")
    ax.plot(places, estimable, "--", color=style.VERMILION, label="probability of being estimable")
    if floor := problem.goal.min_estimable:
        ax.axhline(floor, color=style.VERMILION, linestyle=":", linewidth=1, label="its floor")
    ax.plot(_place(solution.best, along, index), 1, "o", color=style.BLUE, label="optimal plan")
    if solution.own and solution.efficiency:
        ax.plot(own, 1 / solution.efficiency, "s", color=style.INK, label="your own plan")
    ax.set(xlabel=_LABELS[along].format(index + 1), ylabel="efficiency, probability")
    ax.set_ylim(bottom=0)
    ax.set_title(solution.title, fontsize="medium", wrap=True, **style.LITERAL)
    style.dress(ax)
    style.legend(ax)
    return ax


def _coordinate(solution: Solution, along: str | None, index: int) -> tuple[str, int]:
    sizes = {each.name: each.size for each in solution.optimum.variables}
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
        return float(np.min(plan.stresses))
    return float(np.max(plan.tau) if along == "tau" else getattr(plan, along)[index])
