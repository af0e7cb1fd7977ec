"""A proposal that follows a posterior's ridge, however narrow, bent or flaring that is.

One parameter moves along the ridge in short steps, and at each the others climb to their peak. The
first is then drawn from its marginal density by Laplace's method, and the others from a t
distribution about the ridge.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.density import Density
from simstudy.inference.bayes.mixtures import log_standard_density, standard_points
from simstudy.inference.bayes.peaks import Peaks, across_ridge, climb

_MOST_STEPS, _STEPS_OF_CLIMB = 120, 8
_DEPTH = 16.0  # how far the marginal log density must fall for the ridge to have ended
_USUAL_CHANGE = 0.8  # in that log density, from one step to the next
_USUAL_MISS = 3.0  # of the ridge by a straight step, in the ridge's own standard deviations
_TEMPERING = 0.8  # which gives the tails more than their share of the draws


class Spine(NamedTuple):
    """Of one sample. Each array has an entry for each step, in order along the ridge."""

    parameter: int
    points: Array  # (step, parameter)
    axes: Array  # (step, other parameter, axis), lower triangular
    log_marginal: Array

    def draw(self, rotation: Array, count: int) -> tuple[Array, Array]:
        """The points as (parameter, point), and the proposal's log density at each."""
        position, size = self.points[:, self.parameter], self.points.shape[1]
        heights = np.exp(_TEMPERING * (self.log_marginal - self.log_marginal.max()))
        masses = np.diff(position) * (heights[1:] + heights[:-1]) / 2
        below = np.append(0.0, masses.cumsum()) / masses.sum()
        # An odd multiple near the golden section spreads these evenly against the others' lengths.
        order = np.arange(count) * (round(count * 0.2071) * 2 + 1) % count
        place = np.interp((order + 0.5) / count, below, np.arange(len(below)))
        step = np.minimum(place.astype(int), len(masses) - 1)
        share = (place - step)[:, None]
        points = self.points[step] * (1 - share) + self.points[step + 1] * share
        axes = self.axes[step] * (1 - share[..., None]) + self.axes[step + 1] * share[..., None]
        nodes = np.linalg.qr(rotation[1:, 1:])[0] @ standard_points(size - 1, count)
        points[:, np.arange(size) != self.parameter] += (axes * nodes.T[:, None]).sum(axis=2)
        log_density = log_standard_density(np.square(nodes).sum(axis=0), size - 1)
        log_density -= np.log(axes.diagonal(0, 1, 2)).sum(axis=1)
        return points.T, log_density + np.log(np.diff(below) / np.diff(position))[step]


@np.errstate(all="ignore")
def spines_along(density: Density, rows: Array, peaks: Peaks, parameter: int) -> list[Spine | None]:
    """For each row; None if the ridge could not be followed to both of its ends."""
    trend, axes = (np.concatenate([each, each]) for each in across_ridge(peaks, parameter))
    spread = peaks.spread(parameter)
    stride, both = np.concatenate([-spread, spread]) / 2, np.tile(rows, 2)
    here = climb(density, both, np.tile(peaks.point, (2, 1)), axes, _STEPS_OF_CLIMB, tolerance=0.1)
    log_marginal = here.height + here.log_volume
    highest, has_ended = log_marginal.copy(), np.zeros(len(both), bool)
    steps = [
        [(here.point[i].copy(), here.axes[i].copy(), log_marginal[i])] for i in range(len(both))
    ]
    active = np.flatnonzero(np.isfinite(log_marginal))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        guess = here.point[active] + stride[active, None] * trend[active]
        found = climb(
            density, both[active], guess, here.axes[active], _STEPS_OF_CLIMB, tolerance=0.1
        )
        new = found.height + here.log_volume[active] + found.log_volume
        miss = abs(np.linalg.pinv(here.axes[active]) @ (found.point - guess)[..., None]).max(
            axis=(1, 2)
        )
        # Little is lost by coarse steps where the density is already low.
        leeway = 1 + (highest[active] - log_marginal[active]) / 3
        excess = np.maximum(
            abs(new - log_marginal[active]) / _USUAL_CHANGE, np.sqrt(miss / _USUAL_MISS)
        )
        excess = np.nan_to_num(np.maximum(excess / leeway, abs(found.log_volume) / 0.4), nan=np.inf)
        is_taken = (excess < 2) & found.converged
        taken, found = active[is_taken], found.take(is_taken)
        trend[taken] = (found.point - here.point[taken]) / stride[taken, None]
        here.point[taken], here.axes[taken], log_marginal[taken] = (
            found.point,
            found.axes,
            new[is_taken],
        )
        here.log_volume[taken] += found.log_volume
        for k, i in enumerate(taken):
            steps[i].append((found.point[k], found.axes[k], log_marginal[i]))
        stride[active] *= np.where(is_taken, np.clip(1 / excess, 0.5, 1.6), 0.4)
        highest = np.maximum(highest, log_marginal)
        has_ended = log_marginal < highest - _DEPTH
        active = active[~has_ended[active]]
    return [
        _joined(parameter, steps[i][:0:-1] + steps[i + len(rows)]) if is_whole else None
        for i, is_whole in enumerate(has_ended[: len(rows)] & has_ended[len(rows) :])
    ]


def _joined(parameter: int, steps: list[tuple[Array, Array, float]]) -> Spine:
    points, axes, log_marginal = map(np.array, zip(*steps, strict=True))
    # Triangular axes are unique, so that neighbours' can be interpolated.
    upper = np.linalg.qr(np.delete(axes, parameter, axis=1).swapaxes(1, 2))[1]
    lower = (upper * np.sign(upper.diagonal(0, 1, 2))[..., None]).swapaxes(1, 2)
    return Spine(parameter, points, lower, log_marginal)
