"""Profile likelihoods by the global search, for the samples where following one path is unsafe.

A profile bound is the extreme of an estimand over the region in which the deviance is under the
cutoff. That region may be bent or in pieces, so the search starts from many points within it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.global_search.barrier import (
    FINAL_ROOM,
    ROUGH_ROOM,
    STAGE,
    Push,
    Reach,
    natural_unit,
)
from simstudy.inference.global_search.criteria import Penalty, Tuning
from simstudy.inference.global_search.surface import Ends, Goal, Surface, Target, best_of_each
from simstudy.inference.global_search.survey import Survey

_PENALTIES = (1.0, 30.0, 1e3, 3e4, 1e6)
_DEEPEST_START = 15.0  # below the maximum of the log-likelihood
_ROOM_AT_CORNERS = 2e-4
_MOST_NUMERICAL_SLICES = 24  # for a sample, since each may cost many quadratures
_NUDGE = 1e-9


def bounds(
    surface: Surface[Target],
    found: Survey,
    targets: Sequence[Target],
    cutoffs: Array,
    parameters: int,
) -> Array:
    """(sample, target, side). A cutoff of NaN gets NaN. The first targets are the parameters."""
    result = np.full((*cutoffs.shape, 2), np.nan)
    # The region under the least cutoff lies within all the others, so its points serve them all.
    outposts = _outposts(surface, found, targets[:parameters], np.fmin.reduce(cutoffs, axis=1))
    for i, target in enumerate(targets):
        if not np.isnan(cutoffs[:, i]).all():
            push = Push(surface, found.highest, target, cutoffs[:, i])
            result[:, i] = _extremes(push, found, outposts)
    return result


@np.errstate(all="ignore")
def deviances(surface: Surface[Target], found: Survey, target: Target, values: Array) -> Array:
    """Twice the fall in the log-likelihood, with the target constrained to each sample's value."""
    top, known = found.highest.value, found.peaks.joined(found.grid)
    near = known.rows(known.value > top[known.sample] - _DEEPEST_START)
    near = near.rows(~np.isnan(values[near.sample]))
    if not len(near.sample):
        return np.full(surface.size, np.nan)
    sample, point = near.sample, _off_bounds(surface, near.point)
    unit = natural_unit(surface, found.highest, target)
    for weight in _PENALTIES:
        tuning = Tuning(values[sample], unit[sample], np.full(len(sample), weight), top[sample])
        ends = surface.ascend(sample, point, STAGE, Goal(Penalty(), target, tuning))
        point = ends.point
    # To first order, closing the distance that is left costs as much again as its penalty.
    distance = tuning.distance(surface.linked(target, sample, point).value)
    loglik = ends.value - 0.5 * _PENALTIES[-1] * distance**2
    result, best = np.full(surface.size, np.nan), best_of_each(sample, loglik)
    result[sample[best]] = np.maximum(2 * (top[sample] - loglik), 0.0)[best]
    return np.where(np.isfinite(result), result, np.nan)


class _Points(NamedTuple):
    sample: Array
    point: Array

    @classmethod
    def among(cls, surface: Surface[Target], *parts: Ends | Reach) -> "_Points":
        """In the order of the samples, and then of the first coordinate."""
        sample = np.concatenate([part.sample for part in parts])
        point = _off_bounds(surface, np.concatenate([part.point for part in parts]))
        order = np.lexsort((point[:, 0], sample))
        return cls(sample[order], point[order])

    def of_samples(self, chosen: Array) -> "_Points":
        return _Points(self.sample[chosen[self.sample]], self.point[chosen[self.sample]])

    def thinned(self, most: int) -> "_Points":
        """That many of each sample's, evenly spread through them."""
        place = np.arange(len(self.sample)) - np.searchsorted(self.sample, self.sample)
        stride = -(-np.bincount(self.sample)[self.sample] // most)
        return _Points(self.sample[place % stride == 0], self.point[place % stride == 0])


class _Outposts(NamedTuple):
    """Points of the region that lie far from the estimate."""

    scouts: list[Reach]  # on the way to the bounds of each parameter
    corners: list[Reach]  # at those bounds


def _outposts(
    surface: Surface[Target], found: Survey, parameters: Sequence[Target], cutoff: Array
) -> _Outposts:
    outposts = _Outposts([], [])
    for target in parameters:
        push = Push(surface, found.highest, target, cutoff)
        scouts = push.begin(*_Points.among(surface, _distinct(push.within(found.peaks))))
        outposts.scouts.append(scouts)
        outposts.corners.append(push.finish(scouts, _ROOM_AT_CORNERS))
    return outposts


def _extremes(push: Push[Target], found: Survey, outposts: _Outposts) -> Array:
    """(sample, side)."""
    is_wanted = ~np.isnan(push.floor)
    is_infinite = is_wanted & np.isinf(push.estimate)
    spread: list[Ends | Reach] = [_distinct(push.within(found.peaks)), *outposts.scouts]
    reach = push.begin(*_Points.among(push.surface, *spread).of_samples(is_wanted))
    if is_infinite.any():
        # An infinite estimate may be finite only in a corner of the region, or nowhere in it.
        corners = _Points.among(push.surface, *outposts.corners).of_samples(is_infinite)
        reach = reach.joined(push.begin(*corners))
    if push.surface.has_grid:
        slices = _Points.among(push.surface, push.within(found.grid), *spread, *outposts.corners)
        if push.surface.is_numerical:
            slices = slices.thinned(_MOST_NUMERICAL_SLICES)
        reach = reach.joined(_from_slices(push, slices.of_samples(is_wanted)))
        if push.surface.path_to_limit:
            reach = reach.joined(*_along_limit(push, slices.of_samples(is_wanted)))
    # Numerical derivatives can stall a search just short of the edge, so there every one goes on.
    if not push.surface.is_numerical:
        reach = _merged(reach, push.surface)
    reach = push.finish(reach, FINAL_ROOM)
    reach = reach.rows(~np.isnan(reach.value))
    height = np.where(push.is_open(reach), np.inf, reach.height)
    best = best_of_each(reach.bound, height)
    result = np.where(is_infinite, push.estimate, np.nan).repeat(2)
    result[reach.bound[best]] = (reach.sign * height)[best]
    return result.reshape(-1, 2)


@np.errstate(all="ignore")
def _from_slices(push: Push[Target], starts: _Points) -> Reach:
    """Where the first coordinate is fixed the region is simple, so each slice has one extreme.

    The search is let go from those that are no less extreme than their neighbours.
    """
    reach = push.finish(push.begin(*starts, held=[0]), ROUGH_ROOM, held=[0])
    reach = reach.rows(~np.isnan(reach.value))
    height, is_new = reach.height + reach.step, np.diff(reach.bound) != 0
    is_rising, is_peak = height[1:] > height[:-1], np.isfinite(reach.value)
    is_peak[1:] &= is_new | is_rising
    is_peak[:-1] &= is_new | ~is_rising
    return push.resume(reach.rows(is_peak)).joined(reach.rows(np.isinf(reach.value)))


def _along_limit(push: Push[Target], starts: _Points) -> list[Reach]:
    """Search the part of the region that lies in a limit, as the wall there hardens by stages."""
    surface, path = push.surface, push.surface.path_to_limit
    (shape,) = surface.region.escaping
    is_near = starts.point[:, shape] < path[2]
    sample, point = _Points(starts.sample[is_near], starts.point[is_near]).thinned(3)
    found = []
    for value in path:
        point[:, shape] = value
        point = surface.ascend(sample, point, STAGE, held=[shape]).point
        found.append(push.finish(push.begin(sample, point, [shape]), FINAL_ROOM, [shape]))
    return found


@np.errstate(all="ignore")
def _merged(reach: Reach, surface: Surface[Target]) -> Reach:
    """Searches that have run together need not all go on. The farthest of them does."""
    reach = reach.rows(np.argsort(-reach.height, kind="stable"))
    point = reach.point.copy()
    point[:, 0] /= surface.resolution[reach.sample]
    bounded = list(surface.region.nonnegative)
    point[:, bounded] = np.log(point[:, bounded])
    places = np.c_[reach.bound, (30 * point).round(), np.isfinite(reach.value)]
    return reach.rows(np.unique(places, axis=0, return_index=True)[1])


def _distinct(peaks: Ends) -> Ends:
    """Several climbs often end at one peak."""
    _, first = np.unique(np.c_[peaks.sample, peaks.point.round(3)], axis=0, return_index=True)
    return peaks.rows(first)


def _off_bounds(surface: Surface[Target], point: Array) -> Array:
    """A parameter that may be 0 is pushed as a logarithm, so it cannot start at 0."""
    moved, bounded = point.copy(), list(surface.region.nonnegative)
    total = point[:, bounded].sum(axis=1, keepdims=True)
    moved[:, bounded] = np.where(point[:, bounded] > 0, point[:, bounded], _NUDGE * total)
    return moved
