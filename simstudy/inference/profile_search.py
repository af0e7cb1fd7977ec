"""Follow the profile log-likelihood of one estimand away from its estimate.

Distance is measured on the estimand's link scale, in standard errors. The root of the deviance
is then nearly the distance itself, and a safeguarded Newton method finds where it meets a cutoff.
Where that is far from true, the answer is NaN, and the sample is for `patient_profile`.
"""

import math
import operator
from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, formula, kernel
from simstudy.compiled.jet import variables
from simstudy.compiled.maths import any_lane, maximum, minimum, sqrt, where
from simstudy.inference.linear import dot
from simstudy.inference.newton import Point, Search, climb, gradient, information, only
from simstudy.inference.pinned import Pinned, movers

_MOST_POINTS, _MOST_EVALUATIONS = 12, 12
_FARTHEST = 10.0  # times the distance of the Wald bound
_LAST_STEP = 2e-4  # the error left is about its square
_TOLERANCE = 1e-3  # of a pinned maximum; its log-likelihood is good to about the cube
_TOLERANCE_OF_DEVIANCE = 1e-2


class Peak(NamedTuple):
    point: Point  # the estimate, followed by the estimand
    tangent: Point  # of the profile's path, per standard error
    loglik: Real


class _Path(NamedTuple):
    point: Point  # the last pinned maximum found
    tangent: Point
    distance: Real  # its own
    goal: Real  # the distance to try next
    stride: Real  # the farthest that may be from the last
    inside: Real  # the bound lies between these two
    outside: Real
    running: Any
    found: Real  # the distance of the bound


@formula
def peak_of(pinned: Pinned, estimate: Point, loglik: Jet) -> Peak:
    g = pinned.problem.linked(pinned.target, variables(estimate, order=1))
    slopes = gradient(g, len(estimate))
    free = movers(pinned.region, estimate, slopes)
    direction = information(loglik, free).solve(only(free, slopes))
    se = sqrt(dot(slopes, direction))
    return Peak((*estimate, g.value), (*(each / se for each in direction), se), loglik.value)


@kernel
def find_bound(pinned: Pinned, peak: Peak, side: float, cutoff: Any) -> Any:
    """Where the deviance reaches `cutoff`, below the estimate (side -1) or above it (side 1).

    Also returns its distance as a multiple of the Wald bound's, and the pinned maximum there.
    """
    path = _set_out(peak, side, cutoff)
    for _ in range(_MOST_POINTS):
        if not any_lane(path.running):
            break
        search = _pinned_maximum(pinned, path, _TOLERANCE)
        path = _advance(path, search, pinned, peak, cutoff)
    return _bound(path, peak, side, cutoff)


@kernel
def find_deviance(pinned: Pinned, peak: Peak, value: Any) -> Any:
    """Twice the fall in the log-likelihood when the estimand is pinned to `value`."""
    path, deviance = _set_out_for(peak, value)
    for _ in range(_MOST_POINTS):
        if not any_lane(path.running):
            break
        search = _pinned_maximum(pinned, path, _TOLERANCE_OF_DEVIANCE)
        path, deviance = _approach(path, deviance, search, pinned, peak)
    return deviance


@kernel
def _pinned_maximum(pinned: Pinned, path: _Path, tolerance: float) -> Search:
    return climb(pinned, _predicted(path), path.running, _free(path), tolerance, _MOST_EVALUATIONS)


@formula
def _set_out(peak: Peak, side: Real, cutoff: Real) -> _Path:
    root, tangent = sqrt(cutoff), tuple(side * each for each in peak.tangent)
    running = abs(peak.point[-1] + tangent[-1] + root) < math.inf
    return _Path(peak.point, tangent, 0.0, root, root, 0.0, math.inf, running, math.nan)


@formula
def _set_out_for(peak: Peak, value: Real) -> tuple[_Path, Real]:
    """Here `outside` is the distance of the value."""
    signed = (value - peak.point[-1]) / peak.tangent[-1]
    path = _set_out(peak, where(signed < 0.0, -1.0, 1.0), signed * signed)
    return path._replace(outside=path.goal), math.nan


@formula
def _free(path: _Path) -> tuple[bool, ...]:
    return (True,) * (len(path.point) - 1) + (False,)


@formula
def _predicted(path: _Path) -> Point:
    move = path.goal - path.distance
    return tuple(x + move * slope for x, slope in zip(path.point, path.tangent, strict=True))


@formula
def _advance(path: _Path, search: Search, pinned: Pinned, peak: Peak, cutoff: Real) -> Any:
    moved, slope = _arrive(path, search, pinned)
    root, wanted = sqrt(maximum(2.0 * (peak.loglik - search.loglik.value), 0.0)), sqrt(cutoff)
    inside = where(root < wanted, path.goal, path.inside)
    outside = where(root < wanted, path.outside, path.goal)
    newton = path.goal + (root - wanted) * root / slope
    useful = (slope < 0.0) & (root > 0.0) & (newton >= inside) & (newton <= outside)
    goal = where(useful, newton, 0.5 * (inside + outside))
    settled = useful & (abs(goal - path.goal) < _LAST_STEP * minimum(path.goal, 1.0))
    moved = moved._replace(
        goal=minimum(maximum(goal, path.goal - moved.stride), path.goal + moved.stride),
        inside=inside,
        outside=outside,
        running=~settled & (inside < _FARTHEST * wanted),
        found=where(settled, goal, math.nan),
    )
    return where(path.running, where(search.converged, moved, _retreat(path)), path)


@formula
def _approach(path: _Path, deviance: Real, search: Search, pinned: Pinned, peak: Peak) -> Any:
    moved, _ = _arrive(path, search, pinned)
    there = path.goal >= path.outside
    moved = moved._replace(goal=minimum(path.goal + moved.stride, path.outside), running=~there)
    fall = maximum(2.0 * (peak.loglik - search.loglik.value), 0.0)
    return (
        where(path.running, where(search.converged, moved, _retreat(path)), path),
        where(path.running & search.converged & there, fall, deviance),
    )


def _arrive(path: _Path, search: Search, pinned: Pinned) -> tuple[_Path, Real]:
    """The path at a new pinned maximum, and the profile's slope there."""
    last, unit, lagrangian = len(path.point) - 1, path.tangent[-1], search.loglik
    movable = pinned.region.movable(search.point, gradient(lagrangian, last + 1))
    free = tuple(map(operator.and_, movable, _free(path)))
    coupling = only(free, [lagrangian.derivative(i, last) for i in range(last + 1)])
    direction = information(lagrangian, free).solve(coupling)[:last]
    slope = lagrangian.derivative(last) + dot(coupling, search.step)
    tangent = (*(each * unit for each in direction), unit)
    moved = path._replace(
        point=search.point, tangent=tangent, distance=path.goal, stride=2.0 * path.stride
    )
    return moved, slope * unit


def _retreat(path: _Path) -> _Path:
    """After a failure, try again closer to the last success."""
    move = 0.25 * (path.goal - path.distance)
    return path._replace(goal=path.distance + move, stride=abs(move))


@formula
def _bound(path: _Path, peak: Peak, side: Real, cutoff: Real) -> tuple[Real, Real, Point]:
    bound = peak.point[-1] + side * path.found * peak.tangent[-1]
    return bound, path.found / sqrt(cutoff), path.point[:-1]
