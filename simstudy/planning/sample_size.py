"""The fewest units with which the best plan is precise enough."""

import functools
import math

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.limits import MOST_UNITS
from simstudy.planning.optimum import Optimum, meets_floor, optimise
from simstudy.planning.problem import Problem


def smallest(problem: Problem, design: Design) -> Optimum:
    if any(rule.fixes_units for rule in design.censoring):
        raise InputError(
            "A listed scheme fixes the number of units. To find a sample size, give m and"
            ' scheme = "first", "middle" or "last".'
        )
    best = functools.cache(lambda units: optimise(problem, design.resized(units)))

    def enough(units: int) -> bool:
        try:
            problem.schedule(design.resized(units))
        except InputError:  # too few to fill the groups
            return False
        found = best(units).design
        return _excess(problem, found) <= 1 and meets_floor(problem, found)

    # Variances fall nearly as 1 / n, so the answer is at or near this guess.
    units = design.units
    guess = max(2, math.ceil(min(units * _excess(problem, best(units).design), MOST_UNITS)))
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


def _excess(problem: Problem, design: Design) -> float:
    """The largest ratio of a variance to its target."""
    variances = problem.variances(problem.covariance(design))
    errors = dict(zip(problem.names, np.sqrt(variances).tolist(), strict=True))
    ratios = [errors[name] / target for name, target in problem.goal.target_se.items()]
    return max(math.inf if math.isnan(ratio) else ratio * ratio for ratio in ratios)
