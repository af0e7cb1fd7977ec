"""The best plan for a given number of units."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.fits import Array
from simstudy.lifetest.censoring import is_type_ii
from simstudy.lifetest.designs import plan_for
from simstudy.planning.problem import Problem
from simstudy.planning.search import minimise
from simstudy.planning.variables import Allocation, Variable, cell_at, parts, variables_for
from simstudy.study.grid import Cell

_MOST_VARIED = 12


class Optimum(NamedTuple):
    cell: Cell
    variables: list[Variable]
    point: Array

    @property
    def limits_reached(self) -> tuple[str, ...]:
        pairs = parts(self.variables, self.point)
        return tuple(text for each, own in pairs for text in each.limits_reached(self.cell, own))


def in_units(problem: Problem, cell: Cell) -> Cell:
    """With its groups, if it has several, as n and an allocation that sums to n."""
    if not problem.has("allocation"):
        return cell
    plan = plan_for(problem.design, cell)
    sizes = tuple(int(size) for size in plan.units[plan.fresh])
    rest = {name: cell[name] for name in cell if name not in ("n1", "n2")}
    return rest | {"n": sum(sizes), "allocation": sizes}


def optimise(problem: Problem, cell: Cell) -> Optimum:
    """If no plan meets the floor on estimability, the one that comes nearest."""
    cell = in_units(problem, cell)
    variables = variables_for(problem, cell)
    if (size := sum(each.size for each in variables)) > _MOST_VARIED:
        raise InputError(
            f"The plan has {size} values to choose, and the limit is {_MOST_VARIED}."
            " Use fewer stresses."
        )
    if not variables or not isinstance(allocation := variables[-1], Allocation):
        return _continuous(problem, cell, variables)
    if not is_type_ii(cell):
        cell = in_units(problem, _continuous(problem, cell, variables).cell)
    while True:
        cell, _, point = _continuous(problem, cell, variables[:-1])
        if (moved := _whole_units(problem, cell, allocation)) == cell:
            return Optimum(cell, variables, np.r_[point, allocation.point_of(cell)])
        cell = moved


def _slack(problem: Problem, cell: Cell) -> float:
    """How far the plan is above the floor, on a scale that stays steep near certainty."""
    if not (floor := problem.goal.min_estimable):
        return 0.0
    return math.log1p(-floor) - math.log(problem.risk(problem.plan(cell)) + 1e-17)


def meets_floor(problem: Problem, cell: Cell) -> bool:
    return _slack(problem, cell) >= 0


def _continuous(problem: Problem, cell: Cell, variables: list[Variable]) -> Optimum:
    point = minimise(
        lambda point: problem.loss(problem.plan(cell_at(variables, cell, point))),
        sum(each.size for each in variables),
        lambda point: _slack(problem, cell_at(variables, cell, point)),
    )
    return Optimum(cell_at(variables, cell, point), variables, point)


def _whole_units(problem: Problem, cell: Cell, allocation: Allocation) -> Cell:
    """Move units between groups, in ever smaller lots, for as long as that helps."""

    def merit(sizes: tuple[int, ...]) -> tuple[float, float]:
        moved = cell | {"allocation": sizes}
        return max(-_slack(problem, moved), 0.0), round(problem.loss(problem.plan(moved)), 12)

    sizes, lot = cell["allocation"], 1 << (cell["n"] // 4).bit_length()
    best, one = merit(sizes), np.eye(len(sizes), dtype=int)
    while lot:
        moves = (sizes + lot * (to - away) for to, away in itertools.permutations(one, 2))
        options = [tuple(each.tolist()) for each in moves if (each >= allocation.fewest).all()]
        found, choice = min(((merit(each), each) for each in options), default=(best, sizes))
        if found < best:
            best, sizes = found, choice
        else:
            lot //= 2
    return cell | {"allocation": sizes}
