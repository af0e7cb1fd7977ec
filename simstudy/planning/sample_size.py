"""The fewest units with which the best plan is precise enough."""

import functools
import math

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.designs import plan_for
from simstudy.lifetest.settings import MOST_UNITS, value
from simstudy.planning.optimum import Optimum, in_units, meets_floor, optimise
from simstudy.planning.problem import Problem
from simstudy.study.grid import Cell


def resized(problem: Problem, cell: Cell, units: int) -> Cell:
    """Groups, and the failures of a Type-II test, keep their proportions."""
    counted = in_units(problem, cell)
    ratio = units / counted["n"]
    cell = (counted if "n1" in cell else cell) | {"n": units}
    for name in cell.keys() & {"m", "m1", "m2"}:
        failures = np.maximum(np.floor(np.multiply(cell[name], ratio) + 1e-9), 1).astype(int)
        cell[name] = tuple(failures.tolist()) if failures.ndim else int(failures)
    return cell


def smallest(problem: Problem, cell: Cell) -> Optimum:
    if not isinstance(value(cell, "scheme"), str):
        raise InputError(
            "A listed scheme fixes the number of units. To find a sample size, give m and"
            ' scheme = "first", "middle" or "last".'
        )
    best = functools.cache(lambda units: optimise(problem, resized(problem, cell, units)))

    def enough(units: int) -> bool:
        try:
            plan_for(problem.design, resized(problem, cell, units))
        except InputError:  # too few to fill the groups
            return False
        found = best(units).cell
        return _excess(problem, found) <= 1 and meets_floor(problem, found)

    # Variances fall nearly as 1 / n, so the answer is at or near this guess.
    units = in_units(problem, cell)["n"]
    guess = max(2, math.ceil(min(units * _excess(problem, best(units).cell), MOST_UNITS)))
    low, high, stride = guess - 1, guess, 1
    while not enough(high):
        if high == MOST_UNITS:
            raise InputError(
                f"Even {MOST_UNITS:,} units, the limit, are too few. Raise target_se, or vary more."
            )
        low, high, stride = high, min(high + stride, MOST_UNITS), 4 * stride
    while low > 1 and enough(low):
        low, high, stride = max(low - stride, 1), low, 4 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return best(high)


def _excess(problem: Problem, cell: Cell) -> float:
    """The largest ratio of a variance to its target."""
    variances = problem.variances(problem.covariance(problem.plan(cell)))
    errors = dict(zip(problem.names, np.sqrt(variances).tolist(), strict=True))
    ratios = [errors[name] / target for name, target in problem.goal.target_se.items()]
    return max(math.inf if math.isnan(ratio) else ratio * ratio for ratio in ratios)
