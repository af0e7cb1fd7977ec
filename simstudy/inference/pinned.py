"""A maximisation problem with one function g of the parameters pinned to a value psi.

psi is a last coordinate, which the solver holds fixed. Trial points are moved onto g = psi, where
the augmented Lagrangian equals the log-likelihood and its Newton step follows that surface
(Nocedal & Wright 2006, chapters 17 and 18).
"""

import math
from typing import Any, NamedTuple

from simstudy.compiled import Jet, Real, formula, kernel_method
from simstudy.compiled.jet import value_of, variables
from simstudy.compiled.maths import any_lane, minimum, where
from simstudy.inference.linear import dot
from simstudy.inference.newton import Point, Region, clip, gradient, largest, only

_MOST_PROJECTIONS = 40
_ON_SURFACE = 1e-10
_STIFFNESS = 1e6  # of the penalty, relative to the likelihood's own curvature


class Pinned(NamedTuple):
    problem: Any  # its formula `linked(target, theta)` is g
    region: Region
    target: Any

    @kernel_method
    def admit(self, point: Point) -> Any:
        point = clip(self.region, point)
        for _ in range(_MOST_PROJECTIONS):
            point, moved = _projected(self, point)
            if not any_lane(moved):
                break
        return point

    @kernel_method
    def evaluate(self, theta: Point) -> Any:
        return _lagrangian(self, theta, self.problem.evaluate(theta[:-1]))


@formula
def _projected(pinned: Pinned, point: Point) -> tuple[Point, Any]:
    """One Newton step toward g = psi."""
    g = pinned.problem.linked(pinned.target, variables(point[:-1], order=1))
    normal = _normal(pinned.region, point[:-1], g)
    step = [(point[-1] - g.value) * each for each in normal]
    size = largest(step)
    shrink = minimum(0.5 * (1.0 + largest(point[:-1])) / size, 1.0)
    moved = tuple(x + shrink * change for x, change in zip(point, step, strict=False))
    off = (size > _ON_SURFACE) & (size < math.inf)
    return where(off, clip(pinned.region, (*moved, point[-1])), point), off


@formula
def _lagrangian(pinned: Pinned, theta: tuple[Jet, ...], loglik: Jet) -> Any:
    """NaN off the surface."""
    size, g = len(theta) - 1, pinned.problem.linked(pinned.target, theta[:-1])
    normal = _normal(pinned.region, tuple(map(value_of, theta[:-1])), g)
    multiplier, gap = dot(gradient(loglik, size), normal), g - theta[-1]
    curvature = sum(abs(loglik.derivative(i, i)) for i in range(size))
    tangent = Jet({key: term for key, term in gap.terms.items() if len(key) == 1})
    penalty = tangent * tangent * (0.5 * _STIFFNESS * curvature * dot(normal, normal))
    on_surface = abs(gap.value) * largest(normal) <= 2 * _ON_SURFACE
    return loglik - gap * multiplier - penalty + where(on_surface, 0.0, math.nan)


def movers(region: Region, point: Point, slopes: list[Real]) -> tuple[Any, ...]:
    """The coordinates by which to change g: those off their bounds, if they can do it."""
    held = region.at_bound(point)
    inside = [where(at_bound, 0.0, slope) for at_bound, slope in zip(held, slopes, strict=True)]
    enough = dot(inside, inside) > 1e-12 * dot(slopes, slopes)
    return tuple(where(at_bound, ~enough, enough) for at_bound in held)


def _normal(region: Region, point: Point, g: Jet) -> list[Real]:
    """The shortest move that raises g by 1."""
    slopes = gradient(g, len(point))
    slopes = only(movers(region, point, slopes), slopes)
    scale = 1.0 / dot(slopes, slopes)
    return [slope * scale for slope in slopes]
