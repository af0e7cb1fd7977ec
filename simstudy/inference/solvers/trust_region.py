"""Newton's method within a trust region (Nocedal & Wright 2006, chapter 4).

It is slower than `newton`, but it copes with saddles, narrow valleys and poor starts. Steps are
measured in units that follow the curvature of each coordinate, as Moré (1978) advises, so a
coordinate may be far stiffer than the others.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from simstudy.compiled import Flags, Jet, Real, formula, kernel
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.maths import any_lane, maximum, minimum, sqrt, where
from simstudy.inference.solvers.linear import dot, factorise
from simstudy.inference.solvers.objective import (
    Differentiable,
    Free,
    Point,
    Region,
    as_variables,
    clip,
    gradient,
    largest,
    only,
)

_ROUNDING = 1e-13  # a relative fall in the objective that may be rounding error
_NEGLIGIBLE_GAIN = 1e-10
_MOST_IDLE_STEPS = 5.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-13, 1e13
_BISECTIONS = 9  # they find the damping to about 12%


class Stopping(NamedTuple):
    """A search ends at a Newton step that is under both limits, or after that many evaluations."""

    gain: float
    step: float
    evaluations: int


ONE_LOOK = Stopping(0.0, 0.0, 1)  # evaluates the start, and takes no step


class Ascent(NamedTuple):
    point: Point  # the best so far
    objective: Jet  # at that point; its value is -inf until a point has a finite one
    radius: Real
    idle_steps: Real  # in a row, each of which promised no gain
    running: Flags


class _Model(NamedTuple):
    """The quadratic approximation, with the coordinates that are held fixed taken out."""

    score: Point
    information: tuple[Point, ...]
    weights: Point  # the squared length of a unit step in each coordinate


@kernel
def ascend(problem: Differentiable, start: Point, free: Free, stopping: Stopping) -> Ascent:
    """Maximise over the `free` coordinates. The caller judges whether the end is a maximum."""
    ascent, trial = _begin(start, problem.region)
    for _ in range(stopping.evaluations):
        ascent = _judge(ascent, trial, problem.evaluate(as_variables(trial)))
        model = _model_at(ascent, problem.region, free)
        ascent, step, is_newton = _try_newton(ascent, model, stopping.gain, stopping.step)
        if not any_lane(ascent.running):
            break
        if any_lane(_needs_damping(ascent, is_newton)):
            bracket = _widest_bracket()
            for _ in range(_BISECTIONS):
                bracket = _bisect(bracket, model, ascent.radius)
            step = _damped_unless(is_newton, step, model, bracket[1])
        trial = _next_trial(ascent, step, problem.region)
    return ascent


@formula
def _begin(start: Point, region: Region) -> tuple[Ascent, Point]:
    unknown = zero_in(variables(start)) - math.inf
    return Ascent(start, unknown, 1.0, 0.0, abs(start[0]) < math.inf), clip(region, start)


@formula
def _judge(ascent: Ascent, trial: Point, objective: Jet) -> Ascent:
    """Accept the trial if it is no worse, and fit the radius to how well its gain was foreseen."""
    best, size = ascent.objective, len(trial)
    step = list(map(operator.sub, trial, ascent.point))
    bend = [dot([best.derivative(i, j) for j in range(size)], step) for i in range(size)]
    predicted_gain = dot(gradient(best, size), step) + 0.5 * dot(bend, step)
    gain, rounding = objective.value - best.value, _ROUNDING * (1.0 + abs(objective.value))

    is_finite = sum(map(abs, objective.terms.values())) < math.inf
    accepted = is_finite & (gain >= -rounding)
    is_first = ~(best.value > -math.inf)
    length = _length(step, _weights(best, size))
    radius = where(gain + rounding > 0.7 * predicted_gain, 3.0 * length, 0.0)
    radius = maximum(ascent.radius, radius)
    radius = where(accepted & (gain + rounding >= 0.25 * predicted_gain), radius, 0.25 * length)
    is_idle = ~is_first & (abs(predicted_gain) < _NEGLIGIBLE_GAIN + _ROUNDING * abs(best.value))
    idle_steps = where(is_idle, ascent.idle_steps + 1.0, 0.0)
    judged = Ascent(
        where(accepted, trial, ascent.point),
        where(accepted, objective, best),
        where(is_first, sqrt(largest(_weights(objective, size))), radius),
        idle_steps,
        (accepted | ~is_first) & (idle_steps < _MOST_IDLE_STEPS),
    )
    return where(ascent.running, judged, ascent)


@formula
def _model_at(ascent: Ascent, region: Region, free: Free) -> _Model:
    objective, axes = ascent.objective, range(len(ascent.point))
    score = gradient(objective, len(axes))
    free = tuple(map(operator.and_, free, region.movable(ascent.point, score)))
    information = tuple(
        tuple(where(free[i] & free[j], -objective.derivative(i, j), float(i == j)) for j in axes)
        for i in axes
    )
    return _Model(tuple(only(free, score)), information, _weights(objective, len(axes)))


@formula
def _try_newton(
    ascent: Ascent, model: _Model, least_gain: Real, least_step: Real
) -> tuple[Ascent, Point, Flags]:
    """The search, stopped if it has converged; Newton's step; and whether that step may be used."""
    step, definite = _solve(model, 0.0)
    converged = definite & (dot(model.score, step) < least_gain) & (largest(step) < least_step)
    is_trusted = definite & (_length(step, model.weights) <= ascent.radius)
    return ascent._replace(running=ascent.running & ~converged), step, is_trusted


@formula
def _needs_damping(ascent: Ascent, is_newton: Flags) -> Flags:
    return ascent.running & ~is_newton


@formula
def _widest_bracket() -> tuple[Real, Real]:
    return _LEAST_DAMPING, _MOST_DAMPING


@formula
def _bisect(bracket: tuple[Real, Real], model: _Model, radius: Real) -> tuple[Real, Real]:
    """Narrow down the least damping at which the step goes uphill and stays in the region."""
    low, high = bracket
    middle = sqrt(low * high)
    step, definite = _solve(model, middle)
    suffices = definite & (_length(step, model.weights) <= radius)
    return where(suffices, low, middle), where(suffices, middle, high)


@formula
def _damped_unless(is_newton: Flags, step: Point, model: _Model, damping: Real) -> Point:
    return where(is_newton, step, _solve(model, damping)[0])


@formula
def _next_trial(ascent: Ascent, step: Point, region: Region) -> Point:
    """However well the model has done, no coordinate grows by more than half, plus 2."""
    excess = largest(
        change / (2.0 + 0.5 * abs(x)) for x, change in zip(ascent.point, step, strict=True)
    )
    shrink = minimum(1.0 / excess, 1.0)
    trial = tuple(x + shrink * change for x, change in zip(ascent.point, step, strict=True))
    return clip(region, trial)


def _solve(model: _Model, damping: Real) -> tuple[Point, Flags]:
    matrix = [list(row) for row in model.information]
    for i, weight in enumerate(model.weights):
        matrix[i][i] = matrix[i][i] + damping * weight
    factors = factorise(matrix)
    return tuple(factors.solve(model.score)), factors.definite


def _weights(objective: Jet, size: int) -> Point:
    return tuple(abs(objective.derivative(i, i)) + 1.0 for i in range(size))


def _length(step: Sequence[Real], weights: Point) -> Real:
    return sqrt(dot([change * change for change in step], weights))
