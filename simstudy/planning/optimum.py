"""The best design for a given number of units."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.designs.design import Design
from simstudy.planning.compromise import variables_of_compromise
from simstudy.planning.problem import Problem
from simstudy.planning.search import minimise
from simstudy.planning.variables import Allocation, Variable, design_at, parts, variables_for

_MOST_VARIED = 12


class Optimum(NamedTuple):
    design: Design
    variables: list[Variable]
    point: Array

    @property
    def limits_reached(self) -> tuple[str, ...]:
        pairs = parts(self.variables, self.point)
        return tuple(text for each, own in pairs for text in each.limits_reached(self.design, own))


def optimise(problem: Problem, design: Design) -> Optimum:
    """If no design meets the floor on estimability, the one that comes nearest."""
    choose = variables_of_compromise if problem.goal.compromise else variables_for
    variables = choose(problem, design)
    if (size := sum(each.size for each in variables)) > _MOST_VARIED:
        raise InputError(
            f"The plan has {size} values to choose, and the limit is {_MOST_VARIED}."
            " Use fewer stresses."
        )
    if not variables or not isinstance(allocation := variables[-1], Allocation):
        return _continuous(problem, design, variables)
    if allocation.can_split_units:
        design = _continuous(problem, design, variables).design.in_whole_units()
    while True:
        design, _, point = _continuous(problem, design, variables[:-1])
        if (moved := _whole_units(problem, design, allocation)) == design:
            return Optimum(design, variables, np.r_[point, allocation.point_of(design)])
        design = moved


def _slack(problem: Problem, design: Design) -> float:
    """How far the design is above the floor, on a scale that stays steep near certainty."""
    if not (floor := problem.goal.min_estimable):
        return 0.0
    return math.log1p(-floor) - math.log(problem.risk(design) + 1e-17)


def meets_floor(problem: Problem, design: Design) -> bool:
    return _slack(problem, design) >= 0


def _continuous(problem: Problem, design: Design, variables: list[Variable]) -> Optimum:
    point = minimise(
        lambda point: problem.loss(design_at(variables, design, point)),
        sum(each.size for each in variables),
        lambda point: _slack(problem, design_at(variables, design, point)),
        is_rough=problem.is_simulated or problem.is_risk_simulated(design),
    )
    return Optimum(design_at(variables, design, point), variables, point)


def _whole_units(problem: Problem, design: Design, allocation: Allocation) -> Design:
    """Move units between groups, in ever smaller lots, for as long as that helps."""

    def merit(sizes: tuple[float, ...]) -> tuple[float, float]:
        moved = dataclasses.replace(design, sizes=sizes)
        return max(-_slack(problem, moved), 0.0), round(problem.loss(moved), 12)

    sizes, lot = design.sizes, 1 << (design.units // 4).bit_length()
    best, one = merit(sizes), np.eye(len(sizes), dtype=int)[allocation.movable]
    while lot:
        moves = (sizes + lot * (to - away) for to, away in itertools.permutations(one, 2))
        options = [tuple(each.tolist()) for each in moves if (each >= allocation.fewest).all()]
        found, choice = min(((merit(each), each) for each in options), default=(best, sizes))
        if found < best:
            best, sizes = found, choice
        else:
            lot //= 2
    return dataclasses.replace(design, sizes=sizes)
