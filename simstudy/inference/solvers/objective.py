"""What a solver needs from the function that it maximises, and the parts that solvers share."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from simstudy.compiled import Flags, Jet, Real, Static, formula
from simstudy.compiled.jet import variables
from simstudy.compiled.maths import all_of, maximum, minimum, where
from simstudy.inference.solvers.linear import Factors, factorise

Point: TypeAlias = tuple[Real, ...]
Free: TypeAlias = tuple[Flags, ...]  # for each coordinate, whether a search may move it

LEAST_CURVATURE = 1e-7  # a standard error of 3,000, where 1 is a large change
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

    def at_bound(self, point: Point) -> list[Flags]:
        return [
            (x <= ends[0]) | (x >= ends[1]) if (ends := self.limits(i)) else False
            for i, x in enumerate(point)
        ]

    def movable(self, point: Point, slope: Iterable[Real]) -> Free:
        """Which coordinates can follow their slope without leaving the region."""
        return tuple(
            where(rise > 0.0, x < ends[1], x > ends[0]) if (ends := self.limits(i)) else True
            for i, (x, rise) in enumerate(zip(point, slope, strict=False))
        )

    def within_reach(self, point: Point) -> Flags:
        inside = [abs(point[i]) < self.farthest for i in self.escaping]
        inside += [point[i] < _STEEPEST for i in self.steepness]
        return all_of(abs(point[0]) < math.inf, *inside)


class Differentiable(Protocol):
    """A function to maximise, with one problem in each lane.

    It is a named tuple, and its methods are kernel methods. Its coordinates must be scaled so that
    1 is a large change.
    """

    @property
    def region(self) -> Region: ...

    def evaluate(self, theta: tuple[Jet, ...]) -> Jet:
        """Its value at `theta`, with as many derivatives as those jets carry."""


class Objective(Differentiable, Protocol):
    """One that also moves each trial point to where it is allowed."""

    def admit(self, point: Point) -> Point:
        """The point itself if it is allowed, or else one nearby that is."""


@formula
def as_variables(point: Point) -> tuple[Jet, ...]:
    return variables(point)


@formula
def clip(region: Region, point: Point) -> Point:
    return tuple(
        minimum(maximum(x, ends[0]), ends[1]) if (ends := region.limits(i)) else x
        for i, x in enumerate(point)
    )


def gradient(function: Jet, size: int) -> list[Real]:
    return [function.derivative(i) for i in range(size)]


def information(loglik: Jet, free: Free) -> Factors:
    """Minus the Hessian, with the identity's rows for the coordinates that are held fixed."""
    axes = range(len(free))
    return factorise(
        [
            [where(free[i] & free[j], -loglik.derivative(i, j), float(i == j)) for j in axes]
            for i in axes
        ]
    )


def is_curved(loglik: Jet, free: Free) -> Flags:
    """Whether it falls away in every direction by more than rounding could explain."""
    flatter = loglik + Jet({(): 0.0} | {(i, i): LEAST_CURVATURE for i in range(len(free))})
    return information(flatter, free).definite


def only(chosen: Sequence[Flags], numbers: Sequence[Real]) -> list[Real]:
    """The chosen numbers, with 0 in place of the others."""
    return [where(each, number, 0.0) for each, number in zip(chosen, numbers, strict=True)]


def largest(numbers: Iterable[Real]) -> Real:
    return functools.reduce(maximum, map(abs, numbers))
