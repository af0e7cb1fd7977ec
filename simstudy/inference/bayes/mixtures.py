"""Mixtures of multivariate t distributions, from which importance sampling draws.

The draws are not random points but evenly spread ones, which integrate far more accurately. Each
replication turns them by a random rotation of its own, so that its errors are not another's.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simstudy.arrays import Array

_FREEDOM = 4.0
_ROUNDS_OF_FITTING = 4
_POINTS_FOR_COMPONENT = 256
_FEWEST_POINTS = 8.0  # for each parameter, that a covariance should rest on


class Mixture(NamedTuple):
    """Its components have equal weights."""

    centres: Array  # (row, component, parameter)
    axes: Array  # (row, component, parameter, axis)

    def take(self, rows: Array) -> "Mixture":
        return Mixture(self.centres[rows], self.axes[rows])

    @np.errstate(all="ignore")
    def draw(self, rotations: Array, count: int) -> tuple[Array, Array]:
        """The points as (row, parameter, point), and the mixture's log density at each."""
        rows, components, size = self.centres.shape
        nodes = standard_points(size, count // components)
        points = self.centres[..., None] + (self.axes @ rotations[:, None]) @ nodes
        points = points.swapaxes(1, 2).reshape(rows, size, count)
        if components == 1:
            log_volume = np.linalg.slogdet(self.axes)[1]
            return points, log_standard_density(np.square(nodes).sum(axis=0), size) - log_volume
        logs = self.log_densities(points)
        largest = logs.max(axis=1)
        return points, largest + np.log(np.exp(logs - largest[:, None]).mean(axis=1))

    def log_densities(self, points: Array) -> Array:
        """(row, component, point)."""
        whitened = np.linalg.inv(self.axes) @ (points[:, None] - self.centres[..., None])
        standard = log_standard_density(
            np.square(whitened, out=whitened).sum(axis=2), points.shape[1]
        )
        return np.asarray(standard - np.linalg.slogdet(self.axes)[1][..., None])


@np.errstate(all="ignore")
def fitted_to(points: Array, weights: Array, components: int, earlier: Mixture) -> Mixture:
    """The first component has the draws' own mean and covariance. EM places any others."""
    size = points.shape[1]
    weights = _with_largest_capped(weights, round(_FEWEST_POINTS * size))
    # The draws are measured in the earlier axes, in which a covariance is well conditioned.
    origin, axes = earlier.centres[:, :1], earlier.axes[:, :1]
    standard = np.linalg.inv(axes[:, 0]) @ (points - origin[:, 0, :, None])
    found = _by_moments(standard, weights[:, None], 1e-6 * np.eye(size))
    if components > 1:
        local = _clusters(standard, weights, components - 1, found)
        found = Mixture(*(np.concatenate(pair, axis=1) for pair in zip(found, local, strict=True)))
    return Mixture(origin + (axes @ found.centres[..., None])[..., 0], axes @ found.axes)


def _with_largest_capped(weights: Array, count: int) -> Array:
    """So that the fit rests on at least that many draws, however uneven the weights are."""
    cap = np.maximum(np.partition(weights, -count, axis=1)[:, -count, None], 1e-300)
    capped = np.nan_to_num(np.minimum(weights / cap, 1.0))
    return np.where(capped.any(axis=1, keepdims=True), capped, 1.0)


def _by_moments(points: Array, weights: Array, ridge: Array) -> Mixture:
    """`weights` are (row, component, point)."""
    shares = (weights / weights.sum(axis=2, keepdims=True))[:, :, None]
    centres = (shares * points[:, None]).sum(axis=3)
    deviations = points[:, None] - centres[..., None]
    covariance = (shares * deviations) @ deviations.swapaxes(2, 3) + ridge
    spread = np.sqrt(covariance.diagonal(0, 2, 3))
    correlation = covariance / (spread[..., None] * spread[..., None, :])
    root = np.linalg.cholesky(correlation + 1e-10 * np.eye(points.shape[1]))
    return Mixture(centres, spread[..., None] * root)


def _clusters(points: Array, weights: Array, count: int, whole: Mixture) -> Mixture:
    """They start from draws that lie far apart, so that some follow each ridge into its tail."""
    rows, size = np.arange(len(points))[:, None], points.shape[1]
    # Fewer draws will do. Choosing them by the roots of their weights keeps many in the tails.
    chosen = evenly_by_weight(np.sqrt(weights), _POINTS_FOR_COMPONENT * count)
    points, weights = points[rows, :, chosen].swapaxes(1, 2), np.sqrt(weights[rows, chosen])
    whitened = np.linalg.inv(whole.axes[:, 0]) @ (points - whole.centres[:, 0, :, None])
    distances = [np.square(whitened).sum(axis=1)]
    for _ in range(count - 1):
        farthest = (np.min(distances, axis=0) * weights).argmax(axis=1)
        distances.append(np.square(whitened - whitened[rows[:, 0], :, farthest, None]).sum(axis=1))
    shares = (np.argmin(distances, axis=0)[:, None] == np.arange(count)[:, None]).astype(float)
    covariance = whole.axes @ whole.axes.swapaxes(2, 3)
    for round_ in range(_ROUNDS_OF_FITTING):
        own = (shares + 1e-12) * weights[:, None]
        mass = own.sum(axis=2)
        draws = np.square(mass) / np.square(own).sum(axis=2)
        # A component that rests on few draws leans on the whole.
        leaning = np.square(size / (size + draws))[..., None, None]
        found = _by_moments(points, own, leaning * covariance / count)
        if round_ + 1 < _ROUNDS_OF_FITTING:
            shares = special.softmax(found.log_densities(points) + np.log(mass)[..., None], axis=1)
    return found


def evenly_by_weight(weights: Array, count: int) -> Array:
    """For each row, that many places, each in proportion to its weight (systematic sampling)."""
    marks, totals = (np.arange(count) + 0.5) / count, weights.cumsum(axis=1)
    return np.array([np.searchsorted(row, marks * row[-1]) for row in totals])


def log_standard_density(squared_length: Array, size: int) -> Array:
    power = (_FREEDOM + size) / 2
    constant = (
        math.lgamma(power) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM * math.pi)
    )
    return np.asarray(constant - power * np.log1p(squared_length / _FREEDOM))


@functools.cache
def standard_points(size: int, count: int) -> Array:
    """(parameter, point). Their lengths are evenly spaced quantiles.

    Their directions come from multiples of a generalised golden ratio, which spread evenly.
    """
    shares = (np.arange(count) + 0.5) / count
    if size == 1:
        return np.asarray(special.stdtrit(_FREEDOM, shares)[None])
    golden = 2.0
    for _ in range(60):
        golden = (1 + golden) ** (1 / size)
    uniform = (0.5 + np.arange(count) * golden ** -np.arange(1, size)[:, None]) % 1
    direction = np.array([np.cos(2 * np.pi * uniform[0]), np.sin(2 * np.pi * uniform[0])])
    for axis in range(2, size):
        height = 2 * special.betaincinv(axis / 2, axis / 2, uniform[axis - 1]) - 1
        direction = np.vstack([direction * np.sqrt(1 - height**2), height])
    return np.asarray(direction * np.sqrt(size * special.fdtri(size, _FREEDOM, shares)))
