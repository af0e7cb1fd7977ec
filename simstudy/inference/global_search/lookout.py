"""Look along the first coordinate from a maximum, for signs of another.

The profile log-likelihood is followed both ways. If it falls steadily until it is far below the
maximum, that maximum is taken to be the highest.
"""

import math
from typing import NamedTuple

from simstudy.compiled import Flags, Jet, Real, formula, kernel
from simstudy.compiled.maths import any_lane, maximum, minimum, sqrt, where
from simstudy.inference.solvers.linear import Factors, dot
from simstudy.inference.solvers.objective import (
    Differentiable,
    Free,
    Point,
    Region,
    as_variables,
    clip,
    gradient,
    information,
    only,
)
from simstudy.inference.solvers.trust_region import Ascent, Stopping, ascend

DEPTH = 8.0  # farther below the maximum than this, only a tall and wide peak could rise to it
_MOST_POINTS = 100
_ROUGHLY = 0.1  # only the sign of the slope must be right
_MOST_EVALUATIONS = 6
_FIRST_STRIDE = 2.2  # standard errors
_SHORTEST_STRIDE = 0.05  # as a share of the longest


class _Path(NamedTuple):
    point: Point
    tangent: Point  # of the profile's path, for a unit step outward
    height: Real
    stride: Real
    running: Flags
    is_clear: Flags


class Scales(NamedTuple):
    """Of the hills and valleys that a likelihood can have."""

    resolution: Real  # the change in the first coordinate, near 0, that counts as large
    fineness: Real  # by what factor peaks can lie closer together than they usually do
    deepest_valley: Real


def longest_stride(position: Real, resolution: Real, fineness: Real) -> Real:
    """The longest that cannot pass over a valley and a peak. Far from 0, both are wider."""
    return (0.4 * resolution + 0.12 * abs(position)) * (1.0 / fineness)


@kernel
def is_only_peak(problem: Differentiable, estimate: Point, scales: Scales, wanted: Flags) -> Flags:
    """Those of the `wanted` lanes that show no sign of another peak."""
    top, is_clear = problem.evaluate(as_variables(estimate)), wanted
    stopping = Stopping(_ROUGHLY, math.inf, _MOST_EVALUATIONS)
    for side in range(2):
        path = _begin(estimate, top, problem.region, scales, 2.0 * side - 1.0, is_clear)
        for _ in range(_MOST_POINTS):
            if not any_lane(path.running):
                break
            ascent = ascend(problem, _predicted(path), _all_but_first(estimate), stopping)
            path = _advance(path, ascent, problem.region, top, scales)
        is_clear = path.is_clear
    return is_clear


@formula
def _begin(
    estimate: Point, top: Jet, region: Region, scales: Scales, side: Real, wanted: Flags
) -> _Path:
    factors, _, coupling = _across(estimate, top, region)
    tangent = (1.0, *factors.solve(coupling)[1:])
    curvature = -top.derivative(0, 0) - dot(coupling, tangent)
    se = 1.0 / sqrt(maximum(curvature, 1e-9))
    stride = minimum(
        longest_stride(estimate[0], scales.resolution, scales.fineness), _FIRST_STRIDE * se
    )
    outward = tuple(side * each for each in tangent)
    return _Path(estimate, outward, top.value, stride, wanted, wanted & False)


@formula
def _predicted(path: _Path) -> Point:
    """NaN in a lane that has stopped, so that the others need not wait for it."""
    stride = where(path.running, path.stride, math.nan)
    return tuple(x + stride * slope for x, slope in zip(path.point, path.tangent, strict=True))


@formula
def _all_but_first(point: Point) -> Free:
    return (False,) + (True,) * (len(point) - 1)


@formula
def _advance(path: _Path, ascent: Ascent, region: Region, top: Jet, scales: Scales) -> _Path:
    """One more Newton step, taken on paper, makes the height and the slope good enough."""
    side, loglik = path.tangent[0], ascent.objective
    factors, score, coupling = _across(ascent.point, loglik, region)
    step = factors.solve(score)
    is_found = factors.definite & (dot(score, step) < _ROUGHLY) & (loglik.value > -math.inf)
    point = clip(region, tuple(x + change for x, change in zip(ascent.point, step, strict=True)))
    height = loglik.value + 0.5 * dot(score, step)
    slope = side * (loglik.derivative(0) + dot(coupling, step))

    is_falling = (slope < 0.0) & (height < path.height + 0.1 * _ROUGHLY)
    is_deep = height < top.value - scales.deepest_valley
    fineness = where(height < top.value - DEPTH, 0.4, scales.fineness)
    longest = longest_stride(point[0], scales.resolution, fineness)
    moved = _Path(
        point,
        (side, *(side * each for each in factors.solve(coupling)[1:])),
        height,
        minimum(2.0 * path.stride, longest),
        is_falling & ~is_deep,
        is_falling & is_deep,
    )
    retreat = path._replace(
        stride=0.5 * path.stride, running=path.stride > _SHORTEST_STRIDE * longest
    )
    return where(path.running, where(is_found, moved, retreat), path)


def _across(point: Point, loglik: Jet, region: Region) -> tuple[Factors, list[Real], list[Real]]:
    """For the other coordinates: their information, score and second derivatives with the first."""
    score = gradient(loglik, len(point))
    free = (False, *region.movable(point, score)[1:])
    coupling = [loglik.derivative(0, i) for i in range(len(point))]
    return information(loglik, free), only(free, score), only(free, coupling)
