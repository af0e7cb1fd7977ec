"""Follow the profile log-likelihood of one estimand away from its estimate.

For an estimand g(theta), the profile log-likelihood and the root of its deviance are

    l_p(psi) = max { l(theta) : g(theta) = psi },      r(psi) = sqrt(2 (l_max - l_p(psi))).

A confidence bound solves r(psi) = sqrt(cutoff). Here psi is measured by its distance d from the
estimate, on its link's scale and in standard errors. Then r is nearly d itself, and the search is
Newton's method in d, from the Wald bound at d = sqrt(cutoff). Each iteration has three parts:

1. Predict the constrained maximum at the next d, along the tangent of the path theta(psi).
2. Correct it by Newton's method in theta, with g held at psi.
3. Choose the next d. With l_p' = dl_p/dd, dr/dd = -l_p' / r, so it is
   d + (r - sqrt(cutoff)) r / l_p'.

The search gives up after a dozen points, or at ten times the Wald bound's distance. Its answer is
then NaN, and the sample is left to the global search.
"""

import math
import operator
from typing import Generic, NamedTuple, Protocol, TypeVar

from simstudy.compiled import Flags, Jet, Real, formula, kernel, kernel_method
from simstudy.compiled.jet import as_jet, value_of, variables
from simstudy.compiled.maths import any_lane, maximum, minimum, sqrt, where
from simstudy.inference.solvers.linear import dot
from simstudy.inference.solvers.newton import Search, climb
from simstudy.inference.solvers.objective import (
    Differentiable,
    Free,
    Point,
    Region,
    clip,
    gradient,
    information,
    largest,
    only,
)

Estimand = TypeVar("Estimand")  # as the model knows it
_Estimand_contra = TypeVar("_Estimand_contra", contravariant=True)

_MOST_PROJECTIONS = 40
_ON_SURFACE = 1e-10  # a point this near to g = psi meets the constraint
_STIFFNESS = 1e6  # of the penalty, relative to the likelihood's own curvature

_MOST_POINTS, _MOST_EVALUATIONS = 12, 12
_FARTHEST = 10.0  # times the distance of the Wald bound
_LAST_STEP = 2e-4  # in d; the error left is about its square
_TOLERANCE = 1e-3  # of a constrained maximum; its log-likelihood is good to about the cube
_TOLERANCE_OF_DEVIANCE = 1e-2


class WithEstimands(Differentiable, Protocol[_Estimand_contra]):
    """A log-likelihood, with the estimands that can be profiled out of it."""

    def linked(self, estimand: _Estimand_contra, theta: tuple[Jet, ...]) -> Jet:
        """g(theta), on the scale of its link. This is a formula."""


class Constrained(NamedTuple, Generic[Estimand]):
    """The maximisation of l(theta) subject to g(theta) = psi.

    psi is a last coordinate, which the solver holds fixed. Trial points are moved onto g = psi,
    where the augmented Lagrangian equals the log-likelihood and its Newton step follows that
    surface (Nocedal & Wright 2006, chapters 17 and 18).
    """

    likelihood: WithEstimands[Estimand]
    region: Region
    estimand: Estimand

    def g(self, theta: tuple[Jet, ...]) -> Jet:
        return self.likelihood.linked(self.estimand, theta)

    @kernel_method
    def admit(self, point: Point) -> Point:
        point = clip(self.region, point)
        for _ in range(_MOST_PROJECTIONS):
            point, has_moved = _toward_constraint(self, point)
            if not any_lane(has_moved):
                break
        return point

    @kernel_method
    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        return _augmented_lagrangian(self, theta, self.likelihood.evaluate(theta[:-1]))


@formula
def _toward_constraint(problem: Constrained[Estimand], point: Point) -> tuple[Point, Flags]:
    """One Newton step toward g = psi, and whether it was needed."""
    theta, psi = point[:-1], point[-1]
    g = problem.g(variables(theta, order=1))
    step = [(psi - g.value) * each for each in _normal(problem.region, theta, g)]
    size = largest(step)
    share = minimum(0.5 * (1.0 + largest(theta)) / size, 1.0)
    moved = tuple(x + share * change for x, change in zip(theta, step, strict=True))
    is_off = (size > _ON_SURFACE) & (size < math.inf)
    return where(is_off, clip(problem.region, (*moved, psi)), point), is_off


@formula
def _augmented_lagrangian(
    problem: Constrained[Estimand], point: tuple[Jet, ...], loglik: Jet
) -> Jet:
    """l - multiplier (g - psi) - weight (g - psi)^2 where g = psi, and NaN elsewhere.

    The multiplier cancels the score across the surface g = psi. The weight makes any step off that
    surface far more costly than one along it.
    """
    theta, psi = point[:-1], point[-1]
    g = problem.g(theta)
    normal = _normal(problem.region, tuple(map(value_of, theta)), g)
    multiplier, gap = dot(gradient(loglik, len(theta)), normal), g - psi
    curvature = sum(abs(loglik.derivative(i, i)) for i in range(len(theta)))
    # Where the gap is 0, only its first derivatives enter those of its square.
    linear_gap = Jet({key: term for key, term in gap.terms.items() if len(key) == 1})
    weight = 0.5 * _STIFFNESS * curvature * dot(normal, normal)
    penalty = linear_gap * linear_gap * weight
    is_on_surface = abs(gap.value) * largest(normal) <= 2 * _ON_SURFACE
    return as_jet(loglik - gap * multiplier - penalty + where(is_on_surface, 0.0, math.nan))


def _free_coordinates(region: Region, theta: Point, slopes: list[Real]) -> Free:
    """The coordinates by which to change g: those off their bounds, if they can do it."""
    held = region.at_bound(theta)
    inside = [where(at_bound, 0.0, slope) for at_bound, slope in zip(held, slopes, strict=True)]
    are_enough = dot(inside, inside) > 1e-12 * dot(slopes, slopes)
    return tuple(where(at_bound, ~are_enough, are_enough) for at_bound in held)


def _normal(region: Region, theta: Point, g: Jet) -> list[Real]:
    """The shortest move that raises g by 1."""
    slopes = gradient(g, len(theta))
    slopes = only(_free_coordinates(region, theta, slopes), slopes)
    scale = 1.0 / dot(slopes, slopes)
    return [slope * scale for slope in slopes]


class Peak(NamedTuple):
    """The maximum of the likelihood, where the path starts."""

    point: Point  # theta, followed by psi
    tangent: Point  # the change in both for each unit of d; its last entry is the standard error
    loglik: Real


class Bound(NamedTuple):
    value: Real  # on the scale of the link; NaN if it was not found
    stretch: Real  # its distance from the estimate, as a multiple of the Wald bound's
    theta: Point  # the last constrained maximum on the way to it


class _Path(NamedTuple):
    """The last constrained maximum that was found, and where to look next."""

    point: Point
    tangent: Point
    distance: Real
    next_distance: Real
    longest_move: Real  # from one to the other; it doubles with each success
    running: Flags


class _Bracket(NamedTuple):
    """Distances between which the bound must lie."""

    inside: Real
    outside: Real
    solution: Real  # NaN until the search has settled


@formula
def peak_of(problem: Constrained[Estimand], estimate: Point, loglik: Jet) -> Peak:
    """With information J and the gradient v of g, the path leaves along J^-1 v; se^2 = v J^-1 v."""
    g = problem.g(variables(estimate, order=1))
    slopes = gradient(g, len(estimate))
    free = _free_coordinates(problem.region, estimate, slopes)
    direction = information(loglik, free).solve(only(free, slopes))
    se = sqrt(dot(slopes, direction))
    return Peak((*estimate, g.value), (*(each / se for each in direction), se), loglik.value)


@kernel
def find_bound(problem: Constrained[Estimand], peak: Peak, side: float, cutoff: Real) -> Bound:
    """Where the deviance reaches `cutoff`, below the estimate (side -1) or above it (side 1)."""
    path, bracket = _toward_wald_bound(peak, side, cutoff)
    for _ in range(_MOST_POINTS):
        if not any_lane(path.running):
            break
        search = _constrained_maximum(problem, path, _TOLERANCE)
        path, bracket = _step_toward_bound(path, bracket, search, problem.region, peak, cutoff)
    return _bound(path, bracket, peak, side, cutoff)


@kernel
def find_deviance(problem: Constrained[Estimand], peak: Peak, psi: Real) -> Real:
    """2 (l_max - l_p(psi)). The path goes straight there, or in shorter moves if that fails."""
    path, deviance = _toward_value(peak, psi)
    destination = path.next_distance
    for _ in range(_MOST_POINTS):
        if not any_lane(path.running):
            break
        search = _constrained_maximum(problem, path, _TOLERANCE_OF_DEVIANCE)
        path, deviance = _step_toward_value(
            path, deviance, search, problem.region, peak, destination
        )
    return deviance


@kernel
def _constrained_maximum(problem: Constrained[Estimand], path: _Path, tolerance: float) -> Search:
    start = _predicted(path)
    return climb(problem, start, path.running, _all_but_psi(path), tolerance, _MOST_EVALUATIONS)


@formula
def _predicted(path: _Path) -> Point:
    move = path.next_distance - path.distance
    return tuple(x + move * slope for x, slope in zip(path.point, path.tangent, strict=True))


@formula
def _all_but_psi(path: _Path) -> Free:
    return (True,) * (len(path.point) - 1) + (False,)


@formula
def _toward_wald_bound(peak: Peak, side: Real, cutoff: Real) -> tuple[_Path, _Bracket]:
    return _from_peak(peak, side, sqrt(cutoff)), _Bracket(0.0, math.inf, math.nan)


@formula
def _toward_value(peak: Peak, psi: Real) -> tuple[_Path, Real]:
    """The path, and its deviance, which is not yet known."""
    signed_distance = (psi - peak.point[-1]) / peak.tangent[-1]
    side = where(signed_distance < 0.0, -1.0, 1.0)
    return _from_peak(peak, side, abs(signed_distance)), math.nan


def _from_peak(peak: Peak, side: Real, distance: Real) -> _Path:
    tangent = tuple(side * each for each in peak.tangent)
    is_finite = abs(peak.point[-1] + tangent[-1] + distance) < math.inf
    return _Path(peak.point, tangent, 0.0, distance, longest_move=distance, running=is_finite)


@formula
def _step_toward_bound(
    path: _Path, bracket: _Bracket, search: Search, region: Region, peak: Peak, cutoff: Real
) -> tuple[_Path, _Bracket]:
    """Newton's step on r(d) = sqrt(cutoff), or a bisection if that would leave the bracket."""
    reached, profile_slope = _at_new_maximum(path, search, region)
    d, r, wanted = reached.distance, sqrt(_deviance(peak, search)), sqrt(cutoff)
    inside = where(r < wanted, d, bracket.inside)
    outside = where(r < wanted, bracket.outside, d)

    newton = d + (r - wanted) * r / profile_slope
    is_usable = (profile_slope < 0.0) & (r > 0.0) & (newton >= inside) & (newton <= outside)
    proposal = where(is_usable, newton, 0.5 * (inside + outside))
    has_settled = is_usable & (abs(proposal - d) < _LAST_STEP * minimum(d, 1.0))

    onward = reached._replace(
        next_distance=minimum(
            maximum(proposal, d - reached.longest_move), d + reached.longest_move
        ),
        running=~has_settled & (inside < _FARTHEST * wanted),
    )
    narrowed = _Bracket(inside, outside, solution=where(has_settled, proposal, math.nan))
    return (
        _onward_or_back(path, onward, search),
        where(path.running & search.converged, narrowed, bracket),
    )


@formula
def _step_toward_value(
    path: _Path, deviance: Real, search: Search, region: Region, peak: Peak, destination: Real
) -> tuple[_Path, Real]:
    reached, _ = _at_new_maximum(path, search, region)
    has_arrived = reached.distance >= destination
    onward = reached._replace(
        next_distance=minimum(reached.distance + reached.longest_move, destination),
        running=~has_arrived,
    )
    return (
        _onward_or_back(path, onward, search),
        where(path.running & search.converged & has_arrived, _deviance(peak, search), deviance),
    )


def _deviance(peak: Peak, search: Search) -> Real:
    return maximum(2.0 * (peak.loglik - search.loglik.value), 0.0)


def _at_new_maximum(path: _Path, search: Search, region: Region) -> tuple[_Path, Real]:
    """The path at the constrained maximum that the search found, and l_p' there, by d.

    The search has maximised the Lagrangian L, and dl_p/dpsi is dL/dpsi. Differentiating
    dL/dtheta = 0 along the path gives its tangent, dtheta/dpsi = (-d2L/dtheta2)^-1 d2L/dtheta dpsi.
    """
    lagrangian, last, dpsi_dd = search.loglik, len(path.point) - 1, path.tangent[-1]
    movable = region.movable(search.point, gradient(lagrangian, last + 1))
    free = tuple(map(operator.and_, movable, _all_but_psi(path)))
    mixed = only(free, [lagrangian.derivative(i, last) for i in range(last + 1)])
    dtheta_dpsi = information(lagrangian, free).solve(mixed)[:last]
    # The derivatives are from before the search's last step, so that step is allowed for.
    slope = lagrangian.derivative(last) + dot(mixed, search.step)
    reached = path._replace(
        point=search.point,
        tangent=(*(each * dpsi_dd for each in dtheta_dpsi), dpsi_dd),
        distance=path.next_distance,
        longest_move=2.0 * path.longest_move,
    )
    return reached, slope * dpsi_dd


def _onward_or_back(path: _Path, onward: _Path, search: Search) -> _Path:
    """Where the search failed, try again a quarter as far from the last success."""
    move = 0.25 * (path.next_distance - path.distance)
    back = path._replace(next_distance=path.distance + move, longest_move=abs(move))
    return where(path.running, where(search.converged, onward, back), path)


@formula
def _bound(path: _Path, bracket: _Bracket, peak: Peak, side: Real, cutoff: Real) -> Bound:
    value = peak.point[-1] + side * bracket.solution * peak.tangent[-1]
    return Bound(value, bracket.solution / sqrt(cutoff), path.point[:-1])
