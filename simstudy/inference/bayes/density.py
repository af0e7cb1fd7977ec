"""The posterior density of each sample, on the free scales of its parameters.

Points come as arrays (row, parameter, point), and `rows` says which sample each row is for.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.losses import Transform
from simstudy.inference.bayes.priors import Prior
from simstudy.inference.bayes.ranges import LARGEST_EXPONENT, Range
from simstudy.inference.experiment import Experiment, Likelihoods


class Tilt(NamedTuple):
    """A function g of one estimand. The integral of g times the posterior density is E g."""

    estimand: int
    transform: Transform


@dataclass(frozen=True)
class Density:
    """It lacks its normalising constant."""

    experiment: Experiment[Any]
    likelihoods: Likelihoods
    priors: tuple[Prior, ...]
    tilt: Tilt | None = None  # by which it is multiplied
    has_jacobian: bool = True  # if not, it is the density of the parameters themselves

    @cached_property
    def scales(self) -> list[Range]:
        """Of each estimand, the parameters first."""
        functions = self.experiment.links[len(self.priors) :]
        return [*(prior.range for prior in self.priors), *map(Range.of_link, functions)]

    def tilted(self, tilt: Tilt) -> "Density":
        return replace(self, tilt=tilt)

    @np.errstate(all="ignore")
    def log(self, rows: Array, points: Array) -> Array:
        """(row, point). It is minus infinity wherever it cannot be computed."""
        parameters = self.parameters(points)
        total = self.likelihoods.at(rows, parameters)
        total = np.where(total < np.inf, total, -np.inf) + self.log_prior(points, parameters)
        if self.has_jacobian:
            total += self.log_jacobian(points)
        if self.tilt:
            place, transform = self.tilt
            total += transform.log(self.estimand(place, points, parameters), self.scales[place])
        return np.where(np.isnan(total), -np.inf, total)

    def log_prior(self, points: Array, parameters: Array) -> Array:
        terms = (
            each.log_density(points[:, i], parameters[:, i]) for i, each in enumerate(self.priors)
        )
        return np.asarray(sum(terms))

    def log_jacobian(self, points: Array) -> Array:
        return np.asarray(
            sum(each.range.log_slope(points[:, i]) for i, each in enumerate(self.priors))
        )

    def is_in_reach(self, point: Array) -> Array:
        """For each row. Where a parameter would overflow, the density has a false edge."""
        has_bound = [not prior.range.is_whole_line for prior in self.priors]
        return np.asarray(abs(point[:, has_bound]).max(axis=1, initial=0) < 0.9 * LARGEST_EXPONENT)

    def parameters(self, points: Array) -> Array:
        values = [prior.range.finite_value(points[:, i]) for i, prior in enumerate(self.priors)]
        return np.stack(values, axis=1)

    @np.errstate(all="ignore")
    def points_at(self, parameters: Array) -> Array:
        """The inverse of `parameters`."""
        points = [prior.range.free(parameters[:, i]) for i, prior in enumerate(self.priors)]
        return np.stack(points, axis=1)

    def estimand(self, place: int, points: Array, parameters: Array | None = None) -> Array:
        """On its free scale. The `parameters` at those points may be given, if they are at hand."""
        if place < len(self.priors):
            return points[:, place]
        parameters = self.parameters(points) if parameters is None else parameters
        return self.likelihoods.linked_function(place - len(self.priors), parameters)
