"""The safeguarded Newton method, on eight problems at once and any number of parameters.

A problem is a named tuple with a kernel method `evaluate(theta)` that turns a tuple of jets into
the jet of the log-likelihood. Its coordinates must be scaled so that 1 is a large change.
"""

import functools
import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, Static, formula, kernel, kernel_method
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.maths import any_lane, maximum, minimum, where
from simstudy.inference.linear import Factors, factorise

_MOST_EVALUATIONS = 300
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-13
_ROUNDING = 1e-12  # a relative fall in the log-likelihood that may be rounding error


class Search(NamedTuple):
    point: tuple[Real, ...]  # the best so far
    loglik: Jet  # at the last point that was accepted
    step: tuple[Real, ...]  # to be tried next
    running: Any
    converged: Any


@dataclass(frozen=True)
class Newton(Static):
    @kernel_method
    def maximise(self, problem: Any, start: Any, wanted: Any, tolerance: float) -> Search:
        return climb(problem, start, wanted, all_free(start), tolerance)


@kernel
def climb(problem: Any, start: Any, wanted: Any, free: Any, tolerance: float) -> Search:
    """Maximise over the `free` coordinates, in the `wanted` lanes.

    It ends by taking a Newton step shorter than `tolerance`, so the error is of the order of
    its square.
    """
    search = begin_search(start, wanted)
    for _ in range(_MOST_EVALUATIONS):
        if not any_lane(search.running):
            break
        search = _advance(search, problem.evaluate(_trial(search)), free, tolerance)
    return search


@formula
def all_free(point: tuple[Real, ...]) -> tuple[bool, ...]:
    return (True,) * len(point)


@formula
def begin_search(start: tuple[Real, ...], wanted: Any) -> Search:
    unknown = zero_in(variables(start)) - math.inf
    return Search(start, unknown, (0.0,) * len(start), wanted, wanted & False)


def information(loglik: Jet, free: tuple[Any, ...]) -> Factors:
    """Minus the Hessian, with the identity's rows for the coordinates that are held fixed."""
    axes = range(len(free))
    return factorise(
        [
            [where(free[i] & free[j], -loglik.derivative(i, j), float(i == j)) for j in axes]
            for i in axes
        ]
    )


def largest(numbers: Any) -> Real:
    return functools.reduce(maximum, map(abs, numbers))


@formula
def _trial(search: Search) -> tuple[Jet, ...]:
    return variables(map(operator.add, search.point, search.step))


@formula
def _advance(search: Search, trial: Jet, free: tuple[Any, ...], tolerance: Real) -> Search:
    """Accept the trial and plan a Newton step from it, or else halve the step."""
    score = [where(is_free, trial.derivative(i), 0.0) for i, is_free in enumerate(free)]
    factors = information(trial, free)
    direction = factors.solve(score)
    size = largest(direction)

    best = search.loglik.value
    finite = abs(sum(direction, trial.value)) < math.inf
    accepted = search.running & finite & (trial.value >= best - _ROUNDING * (1.0 + abs(best)))
    converged = accepted & factors.definite & (size < tolerance)

    point = where(accepted, tuple(map(operator.add, search.point, search.step)), search.point)
    shrink = minimum(_LONGEST_STEP / size, 1.0)
    step = tuple(
        where(accepted, new * shrink, 0.5 * old)
        for new, old in zip(direction, search.step, strict=True)
    )
    return Search(
        where(converged, tuple(map(operator.add, point, step)), point),
        where(accepted, trial, search.loglik),
        step,
        search.running & ~converged & (largest(step) > _SHORTEST_STEP),
        search.converged | converged,
    )
