"""Coordinate-wise ascent: the algorithm of Jayathilaka & Han, section 3.1."""

import operator
from dataclasses import dataclass

from simstudy.compiled import Flags, Real, formula, kernel_method
from simstudy.compiled.maths import any_lane, where
from simstudy.inference.solvers.newton import Search, Solver, begin_search, climb
from simstudy.inference.solvers.objective import (
    Free,
    Objective,
    Point,
    Region,
    gradient,
    information,
    largest,
)

_MOST_SWEEPS = 100_000
_TOLERANCE_OF_EQUATION, _MOST_EVALUATIONS = 1e-7, 300
_SETTLED = 1e-11  # convergence is linear, so the error left can be thousands of times this


@dataclass(frozen=True)
class Coordinate(Solver):
    relative_cost = 100
    needs_natural_parameters = True

    @kernel_method
    def maximise(
        self, objective: Objective, start: Point, wanted: Flags, tolerance: float
    ) -> Search:
        """Solve each likelihood equation in turn, last parameter first, until nothing moves."""
        search = begin_search(start, wanted)
        for _ in range(_MOST_SWEEPS):
            before = search.point
            for axis in range(len(start) - 1, -1, -1):
                free = _axis_alone(start, float(axis))
                solved = climb(
                    objective,
                    search.point,
                    search.running,
                    free,
                    _TOLERANCE_OF_EQUATION,
                    _MOST_EVALUATIONS,
                )
                search = _after_equation(search, solved)
            search = _after_sweep(search, before, objective.region)
            if not any_lane(search.running):
                break
        return search


@formula
def _axis_alone(point: tuple[Real, ...], axis: Real) -> Free:
    return tuple(abs(axis - i) < 0.5 for i in range(len(point)))


@formula
def _after_equation(search: Search, solved: Search) -> Search:
    moved = search._replace(point=solved.point, loglik=solved.loglik, running=solved.converged)
    return where(search.running, moved, search)


@formula
def _after_sweep(search: Search, before: tuple[Real, ...], region: Region) -> Search:
    settled = search.running & (largest(map(operator.sub, search.point, before)) < _SETTLED)
    free = region.movable(search.point, gradient(search.loglik, len(before)))
    at_maximum = information(search.loglik, free).definite
    return search._replace(
        running=search.running & ~settled, converged=search.converged | (settled & at_maximum)
    )
