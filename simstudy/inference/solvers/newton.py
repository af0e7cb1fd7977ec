"""The safeguarded Newton method.

From a point with score g and information J, it tries the step J^-1 g. A trial that lowers the
log-likelihood is rejected, and the step is halved.
"""

import math
import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simstudy.compiled import Flags, Jet, Real, Static, formula, kernel, kernel_method
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.maths import all_of, any_lane, minimum, where
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.objective import (
    Free,
    Objective,
    Point,
    Region,
    as_variables,
    clip,
    gradient,
    information,
    largest,
    only,
)

_MOST_EVALUATIONS = 40  # a longer climb is better left to the global search
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-13
_ROUNDING = 1e-12  # a relative fall in the log-likelihood that may be rounding error


class Search(NamedTuple):
    point: Point  # the best so far
    loglik: Jet  # its derivatives are those at the last point evaluated and accepted
    step: Point  # to be tried next
    running: Flags
    converged: Flags


@dataclass(frozen=True)
class Solver(Static, ABC):
    """A way to find a local maximum."""

    relative_cost: ClassVar[int] = 1
    # Whether its steps are defined in the parameters as they are reported, not in working ones.
    needs_natural_parameters: ClassVar[bool] = False

    @abstractmethod
    def maximise(
        self, objective: Objective, start: Point, wanted: Flags, tolerance: float
    ) -> Search:
        """Search in the `wanted` lanes. This is a kernel method."""


@dataclass(frozen=True)
class Newton(Solver):
    @kernel_method
    def maximise(
        self, objective: Objective, start: Point, wanted: Flags, tolerance: float
    ) -> Search:
        return climb(objective, start, wanted, all_free(start), tolerance, _MOST_EVALUATIONS)


@kernel
def climb(
    objective: Objective,
    start: Point,
    wanted: Flags,
    free: Free,
    tolerance: float,
    most_evaluations: int,
) -> Search:
    """Maximise over the `free` coordinates, in the `wanted` lanes.

    It ends by taking a Newton step shorter than `tolerance`, so the error is of the order of
    its square.
    """
    search = begin_search(start, wanted)
    for _ in range(most_evaluations):
        if not any_lane(search.running):
            break
        trial = objective.admit(_next_trial(search))
        loglik = objective.evaluate(as_variables(trial))
        search = _after_trial(search, trial, loglik, objective.region, free, tolerance)
    return search


@formula
def begin_search(start: Point, wanted: Flags) -> Search:
    unknown = zero_in(variables(start)) - math.inf
    return Search(start, unknown, (0.0,) * len(start), running=wanted, converged=wanted & False)


@formula
def all_free(point: Point) -> Free:
    return (True,) * len(point)


@formula
def _next_trial(search: Search) -> Point:
    return _moved(search.point, search.step)


@formula
def _after_trial(
    search: Search, trial: Point, loglik: Jet, region: Region, free: Free, tolerance: Real
) -> Search:
    """Accept the trial and plan a Newton step from it, or else halve the last step."""
    # A coordinate stays on its bound while the score points out of the region.
    score = gradient(loglik, len(trial))
    free = tuple(map(operator.and_, free, region.movable(trial, score)))
    score = only(free, score)
    factors = information(loglik, free)
    direction = tuple(factors.solve(score))

    is_accepted = search.running & _is_no_worse(loglik.value, search.loglik.value, direction)
    has_converged = is_accepted & factors.definite & (largest(direction) < tolerance)
    halved = tuple(0.5 * change for change in search.step)
    step = where(is_accepted, _shortened(direction, trial, region), halved)
    best = where(is_accepted, trial, search.point)

    # The last step is taken without another evaluation; its gain is that of the quadratic model.
    last_gain = where(has_converged, 0.5 * dot(score, step), 0.0)
    return Search(
        point=where(has_converged, clip(region, _moved(best, step)), best),
        loglik=where(is_accepted, loglik + last_gain, search.loglik),
        step=where(search.running, step, search.step),
        running=search.running & ~has_converged & (largest(step) > _SHORTEST_STEP),
        converged=search.converged | has_converged,
    )


def _is_no_worse(value: Real, best: Real, direction: Point) -> Flags:
    """Whether the trial is no lower than the best, and it and its next step are finite."""
    is_finite = abs(sum(direction, value)) < math.inf
    return all_of(is_finite, value >= best - _ROUNDING * (1.0 + abs(best)))


def _shortened(direction: Point, point: Point, region: Region) -> Point:
    """The Newton step, cut to the longest that is trusted, and to the first bound in its way."""
    share = minimum(_LONGEST_STEP / largest(direction), 1.0)
    for i in region.nonnegative:
        # Just past the bound, so that clipping lands on it exactly.
        to_bound = -1.000001 * point[i] / direction[i]
        is_heading_there = (point[i] > 0.0) & (direction[i] < 0.0)
        share = where(is_heading_there, minimum(share, to_bound), share)
    return tuple(change * share for change in direction)


def _moved(point: Point, step: Point) -> Point:
    return tuple(map(operator.add, point, step))
