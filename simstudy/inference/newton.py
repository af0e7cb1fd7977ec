"""The safeguarded Newton method, on a block of problems at once and any number of parameters.

A problem is a named tuple with a `region` and two kernel methods. `evaluate(theta)` turns a tuple
of jets into the jet of the log-likelihood, and `admit(point)` returns a nearby point that is
allowed. Its coordinates must be scaled so that 1 is a large change.
"""

import functools
import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from simstudy.compiled import Jet, Real, Static, formula, kernel, kernel_method
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.maths import any_lane, maximum, minimum, where
from simstudy.inference.linear import Factors, dot, factorise

Point: TypeAlias = tuple[Real, ...]

_MOST_EVALUATIONS = 40  # a longer climb is better left to the patient search
_LONGEST_STEP = 2.0
_SHORTEST_STEP = 1e-13
_ROUNDING = 1e-12  # a relative fall in the log-likelihood that may be rounding error
_STEEPEST = 23.0  # lives that agree to ten digits count as equal


@dataclass(frozen=True)
class Region(Static):
    """Where a maximum may lie. The fields list coordinates."""

    nonnegative: tuple[int, ...] = ()
    # Logarithms along which the likelihood may rise for ever, too slowly for rounding to tell.
    # The search stops them far out, which a fit does not count as a maximum.
    escaping: tuple[int, ...] = ()
    # Logarithms that grow without limit if a curve passes through all the failures.
    steepness: tuple[int, ...] = ()
    farthest: float = 14.0  # that an escaping logarithm may go from 0

    def shifted(self, places: int) -> "Region":
        """With that many free coordinates put in front."""
        fields = self.nonnegative, self.escaping, self.steepness
        nonnegative, escaping, steepness = (tuple(i + places for i in axes) for axes in fields)
        return Region(nonnegative, escaping, steepness, self.farthest)

    def limits(self, coordinate: int) -> tuple[float, float] | None:
        if coordinate in self.steepness:
            return -math.inf, _STEEPEST
        if coordinate in self.escaping:
            return -self.farthest, self.farthest
        return (0.0, math.inf) if coordinate in self.nonnegative else None

    def at_bound(self, point: Point) -> list[Any]:
        return [
            (x <= ends[0]) | (x >= ends[1]) if (ends := self.limits(i)) else False
            for i, x in enumerate(point)
        ]

    def movable(self, point: Point, slope: Any) -> tuple[Any, ...]:
        """Which coordinates can follow their slope without leaving the region."""
        return tuple(
            where(slope[i] > 0.0, x < ends[1], x > ends[0]) if (ends := self.limits(i)) else True
            for i, x in enumerate(point)
        )

    def within_reach(self, point: Point) -> Any:
        inside = [abs(point[i]) < self.farthest for i in self.escaping]
        inside += [point[i] < _STEEPEST for i in self.steepness]
        return functools.reduce(operator.and_, inside, abs(point[0]) < math.inf)


class Search(NamedTuple):
    point: Point  # the best so far
    loglik: Jet  # its derivatives are those at the last point evaluated and accepted
    step: Point  # to be tried next
    running: Any
    converged: Any


@dataclass(frozen=True)
class Newton(Static):
    @kernel_method
    def maximise(self, problem: Any, start: Any, wanted: Any, tolerance: float) -> Search:
        return climb(problem, start, wanted, all_free(start), tolerance, _MOST_EVALUATIONS)


@kernel
def climb(
    problem: Any, start: Any, wanted: Any, free: Any, tolerance: float, most_evaluations: int
) -> Search:
    """Maximise over the `free` coordinates, in the `wanted` lanes.

    It ends by taking a Newton step shorter than `tolerance`, so the error is of the order of
    its square.
    """
    search = begin_search(start, wanted)
    for _ in range(most_evaluations):
        if not any_lane(search.running):
            break
        trial = problem.admit(_stepped(search))
        loglik = problem.evaluate(as_variables(trial))
        search = _advance(search, trial, loglik, problem.region, free, tolerance)
    return search


@formula
def all_free(point: Point) -> tuple[bool, ...]:
    return (True,) * len(point)


@formula
def as_variables(point: Point) -> tuple[Jet, ...]:
    return variables(point)


@formula
def clip(region: Region, point: Point) -> Point:
    return tuple(
        minimum(maximum(x, ends[0]), ends[1]) if (ends := region.limits(i)) else x
        for i, x in enumerate(point)
    )


@formula
def begin_search(start: Point, wanted: Any) -> Search:
    unknown = zero_in(variables(start)) - math.inf
    return Search(start, unknown, (0.0,) * len(start), wanted, wanted & False)


def gradient(function: Jet, size: int) -> list[Real]:
    return [function.derivative(i) for i in range(size)]


def information(loglik: Jet, free: tuple[Any, ...]) -> Factors:
    """Minus the Hessian, with the identity's rows for the coordinates that are held fixed."""
    axes = range(len(free))
    return factorise(
        [
            [where(free[i] & free[j], -loglik.derivative(i, j), float(i == j)) for j in axes]
            for i in axes
        ]
    )


def only(chosen: Any, numbers: Any) -> list[Real]:
    """With 0 in place of the others."""
    return [where(each, number, 0.0) for each, number in zip(chosen, numbers, strict=True)]


def largest(numbers: Any) -> Real:
    return functools.reduce(maximum, map(abs, numbers))


@formula
def _stepped(search: Search) -> Point:
    return tuple(map(operator.add, search.point, search.step))


@formula
def _advance(
    search: Search, trial: Point, loglik: Jet, region: Region, free: Any, tolerance: Real
) -> Search:
    """Accept the trial and plan a Newton step from it, or else halve the step."""
    score = gradient(loglik, len(trial))
    free = tuple(map(operator.and_, free, region.movable(trial, score)))
    score = only(free, score)
    factors = information(loglik, free)
    direction = factors.solve(score)
    size = largest(direction)

    best = search.loglik.value
    finite = abs(sum(direction, loglik.value)) < math.inf
    accepted = search.running & finite & (loglik.value >= best - _ROUNDING * (1.0 + abs(best)))
    converged = accepted & factors.definite & (size < tolerance)

    shrink = minimum(_LONGEST_STEP / size, 1.0)
    for i in region.nonnegative:
        # Stop at a bound, and just past it so that clipping lands on it exactly.
        crossing = (trial[i] > 0.0) & (direction[i] < 0.0)
        shrink = where(crossing, minimum(shrink, -1.000001 * trial[i] / direction[i]), shrink)
    step = tuple(
        where(accepted, new * shrink, 0.5 * old)
        for new, old in zip(direction, search.step, strict=True)
    )
    point = where(accepted, trial, search.point)
    gain = where(converged, 0.5 * dot(score, step), 0.0)
    return Search(
        where(converged, clip(region, tuple(map(operator.add, point, step))), point),
        where(accepted, loglik + gain, search.loglik),
        where(search.running, step, search.step),
        search.running & ~converged & (largest(step) > _SHORTEST_STEP),
        search.converged | converged,
    )
