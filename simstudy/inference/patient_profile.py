"""Profile likelihoods by the patient search, for the samples where following one path is unsafe.

A profile bound is the extreme of an estimand over the region in which the deviance is under the
cutoff. That region may be bent or in pieces, so the search starts from many points within it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.inference.fits import Array
from simstudy.inference.objectives import ENDLESS, Barrier, Penalty, Setting
from simstudy.inference.patient import Survey
from simstudy.inference.surface import Ends, Goal, Surface, best_of_each
from simstudy.inference.trust_region import Stopping

_STAGE = Stopping(1e-3, np.inf, 300)
_SCOUTING_WEIGHT = 20.0
_RIVAL_WEIGHTS = (20.0, 400.0)  # every start goes through these,
_FINAL_WEIGHTS = (8e3, 2e5)  # and the best one through these
_PENALTIES = (1.0, 30.0, 1e3, 3e4, 1e6)
_OFF_CUTOFF = 1e-2  # of the log-likelihood
_PRESSING = 1e-3  # how fast the distance must grow at a limit of the region, to have no end
_DEEPEST_START = 15.0  # below the maximum of the log-likelihood
_NUDGE = 1e-9


def bounds(
    surface: Surface, found: Survey, targets: Sequence[Any], cutoffs: Array, parameters: int
) -> Array:
    """(sample, target, side). A cutoff of NaN gets NaN. The first targets are the parameters."""
    result = np.full((*cutoffs.shape, 2), np.nan)
    known = found.peaks.joined(found.grid)
    # Where the targets share their cutoffs, they share the region and the points to start from.
    shared = np.fmax.reduce(cutoffs, axis=1)
    starts = _starts(surface, found, known, targets[:parameters], shared)
    for i, target in enumerate(targets):
        sample, point = starts
        if (cutoffs[:, i] < shared).any():
            sample, point = _starts(surface, found, known, targets[:parameters], cutoffs[:, i])
        if (wanted := ~np.isnan(cutoffs[sample, i])).any():
            for side, sign in enumerate((-1.0, 1.0)):
                search = _Push(surface, found, target, sign, cutoffs[:, i])
                result[:, i, side] = search.extreme(sample[wanted], point[wanted])
    return result


@np.errstate(all="ignore")
def deviances(surface: Surface, found: Survey, target: Any, values: Array) -> Array:
    """Twice the fall in the log-likelihood, with the target pinned to each sample's value."""
    top, known = found.highest.value, found.peaks.joined(found.grid)
    near = known.rows(known.value > top[known.sample] - _DEEPEST_START)
    near = near.rows(~np.isnan(values[near.sample]))
    if not len(near.sample):
        return np.full(surface.size, np.nan)
    sample, point = near.sample, _off_bounds(surface, near.point)
    unit = np.minimum(_standard_error(surface, found, target), 1.0)
    for weight in _PENALTIES:
        setting = Setting(values[sample], unit[sample], np.full(len(sample), weight), top[sample])
        ends = surface.ascend(sample, point, _STAGE, Goal(Penalty(), target, setting))
        point = ends.point
    # To first order, closing the distance that is left costs as much again as its penalty.
    distance = setting.distance(surface.linked(target, sample, point).value)
    loglik = ends.value - 0.5 * _PENALTIES[-1] * distance**2
    result, best = np.full(surface.size, np.nan), best_of_each(sample, loglik)
    result[sample[best]] = np.maximum(2 * (top[sample] - loglik), 0.0)[best]
    return np.where(np.isfinite(result), result, np.nan)


def _starts(
    surface: Surface, found: Survey, known: Ends, parameters: Sequence[Any], cutoff: Array
) -> tuple[Array, Array]:
    """The known points of the region, and its corners: where a parameter is near a bound."""
    floor = found.highest.value - 0.5 * cutoff
    inside = known.rows(known.value > floor[known.sample])
    peaks = found.peaks.rows(found.peaks.value > floor[found.peaks.sample])
    sample, point = [inside.sample], [_off_bounds(surface, inside.point)]
    for target in parameters:
        for sign in (-1.0, 1.0):
            search = _Push(surface, found, target, sign, cutoff)
            corner = search.stage(peaks.sample, _off_bounds(surface, peaks.point), _SCOUTING_WEIGHT)
            sample.append(corner.sample)
            point.append(_off_bounds(surface, corner.point))
    order = np.argsort(np.concatenate(sample), kind="stable")
    return np.concatenate(sample)[order], np.concatenate(point)[order]


class _Push:
    """Pushes one estimand down (sign -1) or up (sign 1), for each sample."""

    def __init__(
        self, surface: Surface, found: Survey, target: Any, sign: float, cutoff: Array
    ) -> None:
        self.surface, self.target, self.sign = surface, target, sign
        self.floor = found.highest.value - 0.5 * cutoff
        self.estimate = self._g(found.highest.sample, found.highest.point)
        self.centre = np.where(np.isfinite(self.estimate), self.estimate, 0.0)
        self.unit = np.minimum(_standard_error(surface, found, target), 1.0) * np.sqrt(cutoff)

    def stage(self, sample: Array, point: Array, weight: float) -> Ends:
        goal = Goal(Barrier(), self.target, self._setting(sample, weight))
        return self.surface.ascend(sample, point, _STAGE, goal)

    @np.errstate(all="ignore")
    def extreme(self, sample: Array, point: Array) -> Array:
        for weight in _RIVAL_WEIGHTS:
            ends = self.stage(sample, point, weight)
            point = ends.point
        reached = np.where(ends.value > -np.inf, self.sign * self._g(sample, point), -np.inf)
        ends = ends.rows(best_of_each(sample, reached))
        for weight in _FINAL_WEIGHTS:
            ends = self.stage(ends.sample, ends.point, weight)
        result = np.full(self.surface.size, np.nan)
        result[ends.sample] = self._bound(ends, weight)
        return result

    def _bound(self, ends: Ends, weight: float) -> Array:
        setting, g = self._setting(ends.sample, weight), self._g(ends.sample, ends.point)
        distance = setting.distance(g)
        bound = setting.centre + setting.unit * np.sinh(distance + 1 / weight)
        room = np.exp(ends.value - weight * distance)
        region = self.surface.region
        at_limit = ~ends.movable(region)
        at_limit[:, list(region.nonnegative)] = False
        pressure = np.where(at_limit, abs(ends.gradient), 0.0).sum(axis=1) / weight
        is_open = (ends.value >= ENDLESS) | (room > _OFF_CUTOFF) | (pressure > _PRESSING)
        bound = np.where(is_open, self.sign * np.inf, bound)
        # An infinite estimate may stay infinite all over the region.
        estimate = self.estimate[ends.sample]
        unmoved = np.where(np.isinf(estimate), estimate, np.nan)
        return np.where(ends.value > -np.inf, bound, unmoved)

    def _setting(self, sample: Array, weight: float) -> Setting:
        weights = np.full(len(sample), weight)
        return Setting(
            self.centre[sample], self.sign * self.unit[sample], weights, self.floor[sample]
        )

    def _g(self, sample: Array, point: Array) -> Array:
        return np.asarray(self.surface.linked(self.target, sample, point).value)


@np.errstate(all="ignore")
def _standard_error(surface: Surface, found: Survey, target: Any) -> Array:
    """Of the target at the highest maximum; 1 where it has none."""
    top = found.highest
    g, free = surface.linked(target, top.sample, top.point), top.movable(surface.region)
    slopes = [np.where(each, g.derivative(i), 0.0) for i, each in enumerate(free.T)]
    se = np.sqrt(np.sum(np.multiply(slopes, top.information(free).solve(slopes)), axis=0))
    return np.where((se > 0) & (se < np.inf), se, 1.0)


def _off_bounds(surface: Surface, point: Array) -> Array:
    """A parameter that may be 0 is pushed as a logarithm, so it cannot start at 0."""
    moved, bounded = point.copy(), list(surface.region.nonnegative)
    total = point[:, bounded].sum(axis=1, keepdims=True)
    moved[:, bounded] = np.where(point[:, bounded] > 0, point[:, bounded], _NUDGE * total)
    return moved
