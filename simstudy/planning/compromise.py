"""The three-level compromise plan of Meeker (1984).

An optimal plan uses two stresses, and so cannot show that the relationship is wrong. This one keeps
the highest stress, and gives a set share of the units to a stress midway, in x, to the lowest.
"""

import dataclasses

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.designs.constant import ConstantDesign
from simstudy.lifetest.designs.design import Design, allocated
from simstudy.lifetest.designs.levels import Stresses
from simstudy.planning.problem import Problem
from simstudy.planning.variables import Allocation, LowestStress, Tau, Variable


def with_three_levels(problem: Problem, design: Design) -> Design:
    """The design from which the search starts, with its stresses in rising order."""
    levels = sorted(set(design.stresses.levels))
    if problem.kind != "constant-stress" or design.stress.names or len(levels) > 3:
        raise InputError(
            "A compromise plan is for a constant-stress test of one stress, at two or three levels."
        )
    if len(set(design.censoring)) > 1 or design.plan.counts_failures:
        raise InputError(
            "A compromise plan ends all its groups at one time. Give one tau, and no m."
        )
    assert isinstance(design, ConstantDesign) and problem.goal.compromise
    if len(levels) == 2:
        lowest, highest = np.array(levels)
        levels.insert(1, _midway(problem, lowest, highest))
    middle = problem.goal.compromise
    shares = (1 - middle) / 2, middle, (1 - middle) / 2
    return dataclasses.replace(
        design,
        stresses=Stresses(tuple(levels)),
        sizes=allocated(design.units, shares),
        shares=shares,
        censoring=design.censoring[:1] * (3 * design.sampling.cohorts),
    )


def variables_of_compromise(problem: Problem, design: Design) -> list[Variable]:
    vary = problem.goal.vary or frozenset()
    if "change_times" in vary or "allocation" not in vary:
        raise InputError("A compromise plan varies allocation, and may vary lowest_stress and tau.")
    return [
        kind(problem, design) for kind in (_LowerStresses, Tau, _OuterGroups) if kind.name in vary
    ]


def _midway(problem: Problem, lowest: float, highest: float) -> float:
    from scipy.optimize import brentq

    (first,), (last,) = problem.scale.x_at(lowest), problem.scale.x_at(highest)
    return float(
        brentq(
            lambda level: problem.scale.x_at(level)[0] - (first + last) / 2,
            lowest,
            highest,
            xtol=1e-13 * (highest - lowest),
        )
    )


class _LowerStresses(LowestStress):
    """The middle stress follows the lowest, which may come up to the highest."""

    def __init__(self, problem: Problem, design: Design) -> None:
        lowest, _, highest = design.stresses.levels
        super().__init__(problem, dataclasses.replace(design, stresses=Stresses((lowest, highest))))
        self._problem = problem

    def applied(self, design: Design, point: Array) -> Design:
        lowest, highest = np.array(super().applied(design, point).stresses.given).tolist()
        levels = lowest, _midway(self._problem, lowest, highest), highest
        return dataclasses.replace(design, stresses=Stresses(levels))


class _OuterGroups(Allocation):
    """The coordinate divides between the lowest and the highest stress what the middle leaves."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(problem, design)
        assert problem.goal.compromise
        self.size = 1
        self.fewest[1] = max(round(problem.goal.compromise * design.units), self.fewest[1])
        self.movable = [0, 2]
        if self.fewest.sum() > design.units:
            raise InputError(f"n = {design.units} is too few for this compromise plan. Raise it.")

    def applied(self, design: Design, point: Array) -> Design:
        return super().applied(design, np.r_[point, 0.0])

    def point_of(self, design: Design) -> Array:
        return super().point_of(design)[:1]
