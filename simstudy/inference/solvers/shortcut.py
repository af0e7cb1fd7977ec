"""Newton's method from a good start, with no safeguards but a check at the end.

It steps in single precision, and never needs the log-likelihood's value. One last step takes the
score in double precision: if that step is tiny, the point is a maximum to about 1e-7. Any other
lane is for the safeguarded solver.
"""

import operator
from typing import NamedTuple

from simstudy.compiled import Flags, Jet, formula, kernel
from simstudy.compiled.jet import variables, zero_in
from simstudy.compiled.maths import any_lane, minimum, to_double, to_single, where
from simstudy.inference.solvers.linear import Factors
from simstudy.inference.solvers.objective import (
    Differentiable,
    Point,
    gradient,
    information,
    largest,
)

_MOST_STEPS = 7
_LONGEST_STEP = 1.0
_LAST_SINGLE_STEP = 2e-3  # the Hessian of the last step is out of date by this much
_LONGEST_CORRECTION = 1e-5


class _Approach(NamedTuple):
    point: Point
    curvature: Jet  # the second derivatives at the point before
    running: Flags


@kernel
def try_shortcut(problem: Differentiable, start: Point, wanted: Flags) -> tuple[Point, Flags]:
    """The maximum, and the lanes in which it is one."""
    approach = _begin(start, wanted)
    for _ in range(_MOST_STEPS):
        approach = _step(approach, problem.evaluate(_in_single_precision(approach.point)))
        if not any_lane(approach.running):
            break
    return _correct(approach, problem.evaluate(_to_first_order(approach.point)), wanted)


@formula
def _in_single_precision(point: Point) -> tuple[Jet, ...]:
    return variables(map(to_single, point))


@formula
def _to_first_order(point: Point) -> tuple[Jet, ...]:
    return variables(point, order=1)


@formula
def _begin(start: Point, wanted: Flags) -> _Approach:
    return _Approach(start, _curvature(zero_in(_in_single_precision(start))), wanted)


@formula
def _step(approach: _Approach, loglik: Jet) -> _Approach:
    direction = _factors(approach, loglik).solve(gradient(loglik, len(approach.point)))
    size = largest(direction)
    shrink = minimum(_LONGEST_STEP / size, 1.0)
    point = tuple(x + to_double(d * shrink) for x, d in zip(approach.point, direction, strict=True))
    moved = _Approach(point, _curvature(loglik), size > _LAST_SINGLE_STEP)
    return where(approach.running, moved, approach)


@formula
def _correct(approach: _Approach, loglik: Jet, wanted: Flags) -> tuple[Point, Flags]:
    factors = _factors(approach, approach.curvature)
    step = factors.solve(gradient(loglik, len(approach.point)))
    # A sum, since the largest of several numbers may overlook a NaN.
    tiny = sum(map(abs, step)) < _LONGEST_CORRECTION
    point = tuple(map(operator.add, approach.point, map(to_double, step)))
    return point, wanted & ~approach.running & factors.definite & tiny


def _curvature(loglik: Jet) -> Jet:
    return Jet({key: term for key, term in loglik.terms.items() if len(key) == 2})


def _factors(approach: _Approach, loglik: Jet) -> Factors:
    return information(loglik, (True,) * len(approach.point))
