"""Whether the integral of a density is infinite. No number of draws could show that.

Each parameter in turn is moved far out, in stages. At each stage the others climb to their peak,
and Laplace's method gives the marginal density there (Tierney & Kadane 1986). The integral is
infinite if that does not fall away.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.density import Density
from simstudy.inference.bayes.peaks import Peaks, across_ridge, climb

_STAGES, _STEPS_AT_STAGE = 7, 8
_FARTHEST_SIGNED = 1e6  # in standard deviations, for a parameter that has no bound
_FAR_SIGNED, _FAR_LOGARITHM = 50.0, 8.0  # times the first stage's distance; and a distance
_PAST_SUMMIT = 8.0  # in its standard deviations; and the most times the usual reach
_LEAST_FALL = 0.3  # of the log density from one stage to the next, if the integral is finite
OVERWHELMING = 700.0  # a log density this far above the peak's
_NEGLIGIBLE, _NOISE = 30.0, 700.0  # how far below it a doubtful plateau, and any, may lie
_LOST = 1e8  # this far below it, no more is to be learned
_SHARES_OF_TREND = np.array([0.0, 0.25, 0.5, 0.75, 0.9, *(1.5 ** np.arange(11))])


class Path(NamedTuple):
    """A march along one parameter. Each array is (row, stage), and stage 0 is the peak."""

    parameter: int
    position: Array
    height: Array  # of the log density
    log_mass: Array  # near each stage, and so with the widths of all the parameters
    converged: Array
    is_far: Array  # enough for the density to have begun its fall

    def times(self, log_factor: Array) -> "Path":
        return self._replace(height=self.height + log_factor, log_mass=self.log_mass + log_factor)

    @property
    @np.errstate(all="ignore")
    def diverges(self) -> Array:
        rows, mass = np.arange(len(self.height)), self.log_mass - self.log_mass[:, :1]
        overwhelms = (self.height - self.height[:, :1] > OVERWHELMING).any(axis=1)
        ends_level = (mass[:, -1] > mass[:, -2] - _LEAST_FALL) & (mass[:, -1] > -_NEGLIGIBLE)
        # Rounding may defeat the last climbs along a narrow ridge. Those before them then decide.
        stages = np.sort(np.where(self.converged, np.arange(_STAGES + 1), 0), axis=1)
        before, last = mass[rows, stages[:, -2]], mass[rows, stages[:, -1]]
        is_far = self.is_far[rows, stages[:, -1]] & (stages[:, -2] > 0)
        was_level = is_far & (last > before - _LEAST_FALL) & (last > -_NOISE)
        return np.asarray(overwhelms | ends_level | was_level)


def marches(
    density: Density, rows: Array, peaks: Peaks, ends: Sequence[tuple[int, int]], summit: Peaks
) -> list[Path]:
    """From the peaks toward each end, which is a parameter and a sign. They advance together.

    They go well past the `summit`, which is where a climb ended, though that may be on a plateau.
    """
    plans = [_plan(density, peaks, summit, *end) for end in ends]
    distance, direction, axes = (np.concatenate(each) for each in zip(*plans, strict=True))
    start = peaks.take(np.tile(np.arange(len(rows)), len(ends)))
    height, log_volume, converged = _march(
        density, np.tile(rows, len(ends)), start, distance, direction, axes
    )
    paths = []
    for k, (i, sign) in enumerate(ends):
        own = slice(k * len(rows), (k + 1) * len(rows))
        log_mass = height[own] + log_volume[own]
        is_far = distance[own] > _FAR_LOGARITHM
        if density.scales[i].is_whole_line:  # its stages are evenly spaced in log distance
            is_far = distance[own] > _FAR_SIGNED * distance[own, 1:2]
            log_mass[:, 1:] += np.log(distance[own, 1:] / distance[own, 1:2])
        position = peaks.point[:, i, None] + sign * distance[own]
        paths.append(Path(i, position, height[own], log_mass, converged[own], is_far))
    return paths


def _plan(
    density: Density, peaks: Peaks, summit: Peaks, i: int, sign: int
) -> tuple[Array, Array, Array]:
    """The distance of each stage, the ridge's direction at the peak, and the others' axes."""
    spread = peaks.spread(i)
    first, last = 3 * spread, _FARTHEST_SIGNED * spread
    if not density.scales[i].is_whole_line:
        beyond = abs(summit.point - peaks.point)[:, i] + _PAST_SUMMIT * summit.spread(i)
        reach, first = density.likelihoods.reach, np.minimum(first, 1.0)
        last = np.clip(np.where(summit.converged, beyond, 0.0), reach, _PAST_SUMMIT * reach)
    growth = (last / first)[:, None] ** np.linspace(0, 1, _STAGES)
    distance = np.column_stack([np.zeros(len(first)), first[:, None] * growth])
    trend, others = across_ridge(peaks, i)
    direction = np.zeros((*peaks.point.shape, 2))
    direction[:, i, 0], direction[..., 1] = sign, sign * trend
    direction[:, i, 1] = 0.0
    return distance, direction, others


@np.errstate(all="ignore")
def _march(
    density: Density, rows: Array, start: Peaks, distance: Array, direction: Array, axes: Array
) -> tuple[Array, Array, Array]:
    height, log_volume = np.full(distance.shape, -np.inf), np.zeros(distance.shape)
    converged = np.zeros(distance.shape, bool)
    height[:, 0], point = start.height, start.point.copy()
    forward, trend = direction[..., 0], direction[..., 1].copy()
    active = np.arange(len(rows))
    for stage in range(1, _STAGES + 1):
        stride = (distance[active, stage] - distance[active, stage - 1])[:, None]
        moved = point[active] + stride * forward[active]
        guesses = moved[..., None] + (stride * trend[active])[..., None] * _SHARES_OF_TREND
        best = density.log(rows[active], guesses).argmax(axis=1)
        guess = guesses[np.arange(len(active)), :, best]
        found = climb(density, rows[active], guess, axes[active], _STEPS_AT_STAGE, tolerance=0.3)
        point[active], axes[active] = found.point, found.axes
        trend[active] = (found.point - moved) / stride
        height[active, stage], converged[active, stage] = found.height, found.converged
        log_volume[active, stage] = log_volume[active, stage - 1] + found.log_volume
        rise = found.height - start.height[active]
        active = active[(rise > -_LOST) & (rise <= OVERWHELMING)]
        if not len(active):
            break
    return height, log_volume, converged
