"""The peak of each posterior density, and its shape there.

Newton's method works from differences, along axes that it stretches to the density's own spread.
It thus needs nothing but values, of which a kernel computes many at once, and it is indifferent
to the parameters' units and correlations.
"""

import functools
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.density import Density

_STEP = 0.02  # of the differences, in standard deviations
_SHARES_OF_STEP = np.array([0.0, *2.0 ** np.arange(-9, 6)])  # tried along each Newton step
_WHOLE_STEP = list(_SHARES_OF_STEP).index(1.0)
_LONGEST_STEP = 100.0  # in standard deviations
_LEAST_CURVATURE, _MOST_CURVATURE = 1e-2, 1e4  # so that axes change by steps
_FIRST_SPREAD = 0.1  # of a parameter about which the start says nothing
_MOST_GROWTH = 100.0
_VAST = 1e250  # a log density that stands for infinity


class Peaks(NamedTuple):
    point: Array  # (row, parameter)
    height: Array  # the log density there
    axes: Array  # (row, parameter, axis), with axes axes' the inverse of minus the Hessian
    log_volume: Array  # the logarithm of the axes' determinant, less that of their start
    converged: Array

    def take(self, rows: Array) -> "Peaks":
        return Peaks(*(field[rows] for field in self))

    def unless(self, flags: Array, other: "Peaks") -> "Peaks":
        """With the other's rows where the flags hold."""
        pairs = zip(other, self, strict=True)
        return Peaks(*(np.where(flags, new.T, old.T).T for new, old in pairs))

    def spread(self, parameter: int) -> Array:
        """Its standard deviation under the normal approximation."""
        return np.asarray(np.sqrt(np.square(self.axes[:, parameter]).sum(axis=1)))

    @np.errstate(all="ignore")
    def is_adrift(self, earlier_axes: Array) -> Array:
        """Whether the climb failed, or may have ended far out on a plateau, since its axes grew."""
        growth = abs(np.linalg.inv(earlier_axes) @ self.axes).max(axis=(1, 2))
        return np.asarray(~(self.converged & (growth < _MOST_GROWTH)))

    @property
    def log_mass(self) -> Array:
        """Laplace's approximation to the integral, less a constant."""
        return np.asarray(self.height + np.linalg.slogdet(self.axes)[1])


@np.errstate(all="ignore")
def climb(
    density: Density,
    rows: Array,
    start: Array,
    axes: Array,
    most_steps: int = 60,
    tolerance: float = 1e-2,
) -> Peaks:
    """From each start, within the space that its axes span."""
    point, axes, log_volume = start.copy(), axes.copy(), np.zeros(len(rows))
    if not axes.shape[2]:
        height = density.log(rows, point[..., None])[:, 0]
        return Peaks(point, height, axes, log_volume, np.isfinite(height))
    height, converged = np.full(len(rows), -np.inf), np.zeros(len(rows), bool)
    active = np.arange(len(rows))
    for _ in range(most_steps):
        around = point[active, :, None] + axes[active] @ _stencil(axes.shape[2])
        values = density.log(rows[active], around)
        stretch, turn, step, is_settled = _newton_step(values, axes.shape[2], tolerance)
        along = point[active, :, None] + (axes[active] @ step[..., None]) * _SHARES_OF_STEP
        trials = density.log(rows[active], along)
        # The last steps are too short for the values to judge them.
        is_close = (
            (abs(step).max(axis=1) < _STEP)
            & np.isfinite(trials[:, _WHOLE_STEP])
            & (abs(stretch - 1).max(axis=1) < 0.3)
        )
        best = np.where(is_close, _WHOLE_STEP, trials.argmax(axis=1))
        point[active] = along[np.arange(len(active)), :, best]
        height[active], converged[active] = trials[np.arange(len(active)), best], is_settled
        axes[active] = axes[active] @ turn * stretch[:, None]
        log_volume[active] += np.log(stretch).sum(axis=1)
        active = active[~is_settled & (abs(height[active]) < _VAST)]
        if not len(active):
            break
    return Peaks(point, height, axes, log_volume, converged & density.is_in_reach(point))


@functools.cache
def _stencil(size: int) -> Array:
    """The centre, then a step forward along each axis and each sum of two, then the same back."""
    single = np.eye(size)
    forward = np.array([*single, *(a + b for a, b in combinations(single, 2))])
    return np.asarray(_STEP * np.vstack([np.zeros(size), forward, -forward]).T)


def _newton_step(values: Array, size: int, tolerance: float) -> tuple[Array, Array, Array, Array]:
    """How to stretch the axes after turning them, the step, and whether it is the last."""
    is_smooth = abs(values).max(axis=1) < _VAST
    values = np.where(is_smooth[:, None], values - values[:, :1], 0.0)
    forward, backward = np.split(values[:, 1:], 2, axis=1)
    slope = (forward - backward)[:, :size] / (2 * _STEP)
    bends = -(forward + backward) / _STEP**2
    curvature = bends[:, :size, None] * np.eye(size)
    for k, (i, j) in enumerate(combinations(range(size), 2), size):
        curvature[:, i, j] = curvature[:, j, i] = (bends[:, k] - bends[:, i] - bends[:, j]) / 2
    sizes, turn = np.linalg.eigh(curvature)
    turned = (slope[:, :, None] * turn).sum(axis=1) / np.maximum(abs(sizes), _LEAST_CURVATURE)
    length = abs(turned).max(axis=1)
    step = (turn * turned[:, None]).sum(axis=2) * np.fmin(_LONGEST_STEP / length, 1.0)[:, None]
    # Beside a cliff the differences say only that the axes are too long.
    sizes = np.where(is_smooth[:, None], sizes, _MOST_CURVATURE)
    is_settled = ((sizes > 0.5) & (sizes < 2.0)).all(axis=1) & (length < tolerance)
    return np.clip(abs(sizes), _LEAST_CURVATURE, _MOST_CURVATURE) ** -0.5, turn, step, is_settled


def across_ridge(peaks: Peaks, parameter: int) -> tuple[Array, Array]:
    """How the peak moves as that parameter rises by 1, and the axes with which it stays fixed."""
    # Once they are turned, only the first axis moves the parameter.
    turned = peaks.axes @ np.linalg.qr(peaks.axes[:, parameter, :, None], mode="complete")[0]
    others = turned[:, :, 1:].copy()
    others[:, parameter] = 0.0
    return turned[:, :, 0] / turned[:, parameter, :1], others


class Survey(NamedTuple):
    """What the climbs from two starts found."""

    best: Peaks  # if no climb converged, this is the start that the data gave
    other: Peaks  # the same as `best`, unless there is a second peak
    foothold: Peaks  # from which to explore the tails


@np.errstate(all="ignore")
def survey(density: Density, mle: Array) -> Survey:
    """One climb starts from the MLE, if there is one, and the other from the data and the prior."""
    rows, rough = np.arange(len(mle)), density.points_at(density.likelihoods.rough_estimates)
    centre, axes = _within_prior(density, rough)
    typical = np.array([prior.typical for prior in density.priors])
    toward = np.where(np.isnan(typical), 0.0, typical - centre)
    between = centre[..., None] + toward[..., None] * np.linspace(0, 1, len(_SHARES_OF_STEP))
    heights = density.log(rows, between)
    start = between[rows, :, heights.argmax(axis=1)]
    unclimbed = Peaks(start, heights.max(axis=1), axes, np.zeros(len(rows)), rows < 0)

    from_mle = density.points_at(mle)
    from_mle = np.where(
        np.isfinite(from_mle), from_mle, np.where(np.isnan(mle), centre + toward, centre)
    )
    first, second = (climb(density, rows, each, axes) for each in (from_mle, start))
    first, second = (each.unless(~each.converged, unclimbed) for each in (first, second))
    is_second_better = second.converged & (~first.converged | (second.log_mass > first.log_mass))
    best, other = first.unless(is_second_better, second), second.unless(is_second_better, first)
    return Survey(
        best, other.unless(~other.converged, best), best.unless(best.is_adrift(axes), unclimbed)
    )


def _within_prior(density: Density, rough: Array) -> tuple[Array, Array]:
    """A start and its axes, from a rough estimate and some points around it."""
    is_allowed = abs(rough).max(axis=2) < np.inf
    typical = np.nan_to_num([prior.typical for prior in density.priors])
    centre = np.where(is_allowed, rough[..., 0], typical)
    moves = np.where(is_allowed[..., None], rough[..., 1:] - rough[..., :1], 0.0)
    spread = np.sqrt((moves * moves).sum(axis=2))
    ridge = np.where(spread > 0, 1e-6 * spread, _FIRST_SPREAD)
    covariance = moves @ moves.swapaxes(1, 2) + np.square(ridge)[..., None] * np.eye(len(typical))
    return centre, np.linalg.cholesky(covariance)
