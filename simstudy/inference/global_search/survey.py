"""The global search for the highest maximum of a likelihood, or for the sign that it has none.

It profiles the likelihood over a grid of the first coordinate, and then climbs each peak that the
profile shows.
"""

from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.global_search.lookout import DEPTH, longest_stride
from simstudy.inference.global_search.surface import Ends, Surface, Target, best_of_each
from simstudy.inference.solvers.trust_region import ONE_LOOK, Stopping
from simstudy.variables import Status

_ROUGHLY = Stopping(1e-4, np.inf, 60)
_FULLY = Stopping(1e-12, 1e-7, 500)
# Numerical derivatives can leave a search this far from where they say that the peak is.
_GAIN_AT_PEAK, _STEP_AT_PEAK = 1e-4, 1e-4
_LEVEL = 1e-9  # the gain that a slope may promise, where the likelihood has levelled off
_SAME_HEIGHT = 1e-7
_MARGIN_AT_EDGE = 5.0  # below the maximum: a 99% confidence region, and half as much again
_MOST_HALVINGS, _MOST_DOUBLINGS = 9, 5
# Logarithms of a shape. Beyond the second, a built-in likelihood only creeps on toward its limit.
_EXTREME_SHAPE, _SHAPE_IN_LIMIT = 7.0, 12.0


class Survey(NamedTuple):
    """What is known of each sample's likelihood."""

    status: Array
    highest: Ends  # a row for each sample
    peaks: Ends  # the ends of all the climbs
    grid: Ends  # the profile at the points of the grid


def survey(surface: Surface[Target]) -> Survey:
    profile = _refined(surface, _extended(surface, _coarse_profile(surface)))
    promising = profile.ends.rows(_near_peaks(profile))
    peaks = _climb(surface, promising.sample, promising.point, _FULLY, held=[])
    status = _verdicts(surface, peaks)

    # A maximum yields only to a point that is truly higher, and a limit likewise to a failure.
    handicap = np.select([status == Status.OK, status == Status.NO_MAXIMUM], [0, 1], 2)
    merit = peaks.value - handicap * _SAME_HEIGHT * (1 + 1e-3 * abs(peaks.value))
    if surface.has_spikes:
        # A threshold that meets the first failure makes a spike, which is no estimate of anything.
        # But a climb that failed at an extreme shape may have been on its way to a true maximum.
        shapes = abs(peaks.point[:, list(surface.region.escaping)])
        is_spike = (status == Status.NOT_CONVERGED) & (shapes < _EXTREME_SHAPE).all(axis=1)
        merit = np.where(is_spike, -np.inf, merit)
    best = best_of_each(peaks.sample, merit)
    status, highest = status[best], peaks.rows(best)
    if surface.is_numerical:
        status[_is_lost_while_high(surface, profile, highest)] = Status.NOT_CONVERGED
    return Survey(status, highest, peaks, profile.ends)


class _Profile(NamedTuple):
    """Points of the profile log-likelihood, in the order of `curve` and of the first coordinate."""

    ends: Ends
    curve: Array  # there is one for each sample and basin

    @property
    def has_next(self) -> Array:
        """For each point but the last, whether the next lies on the same curve."""
        return np.asarray(np.diff(self.curve) == 0)

    @property
    def top(self) -> Array:
        """For each point, the highest value of its sample."""
        sample, value = self.ends.sample, self.ends.value
        return np.asarray(value[best_of_each(sample, value)][sample])

    def with_points(self, added: Ends, curves: Array) -> "_Profile":
        ends, curve = self.ends.joined(added), np.r_[self.curve, curves]
        order = np.lexsort((ends.point[:, 0], curve))
        return _Profile(ends.rows(order), curve[order])


def _coarse_profile(surface: Surface[Target]) -> _Profile:
    _, basins, points, candidates, coordinates = surface.starts.shape
    sample = np.arange(surface.size).repeat(basins * points * candidates)
    starts = surface.starts.reshape(-1, coordinates)
    tried = surface.ascend(sample, starts, ONE_LOOK)
    best = tried.rows(best_of_each(np.arange(len(sample)) // candidates, tried.value))
    ends = _climb(surface, best.sample, best.point, _ROUGHLY, held=[0] if points > 1 else [])
    return _Profile(ends, np.arange(len(ends.sample)) // points)


def _climb(
    surface: Surface[Target], sample: Array, start: Array, stopping: Stopping, held: list[int]
) -> Ends:
    """Ascend; but lead a start that is near a limit of the distribution there in stages.

    The likelihood has a wall in that limit, along which a search could only crawl. So the other
    coordinates are settled while the wall is still soft, and again each time that it hardens.
    """
    if path := surface.path_to_limit:
        (shape,), start = surface.region.escaping, start.copy()
        rows = np.flatnonzero(start[:, shape] < path[2])
        for value in path:
            start[rows, shape] = value
            stage = surface.ascend(sample[rows], start[rows], _ROUGHLY, held=[*held, shape])
            start[rows] = stage.point
    return surface.ascend(sample, start, stopping, held=held)


def _extended(surface: Surface[Target], profile: _Profile) -> _Profile:
    """Double the grid's reach on each side where the profile has not yet fallen far.

    Stresses that lie close together can make a peak at a far steeper slope than the others do.
    """
    for _ in range(_MOST_DOUBLINGS if surface.has_grid else 0):
        ends, has_next = profile.ends, profile.has_next
        is_outermost = np.r_[True, ~has_next] | np.r_[~has_next, True]
        if not len(rows := np.flatnonzero(is_outermost & (ends.value > profile.top - DEPTH))):
            break
        starts = ends.point[rows]
        starts[:, 0] *= 2
        added = _climb(surface, ends.sample[rows], starts, _ROUGHLY, held=[0])
        profile = profile.with_points(added, profile.curve[rows])
    return profile


@np.errstate(all="ignore")
def _refined(surface: Surface[Target], profile: _Profile) -> _Profile:
    """Halve each gap that is wide enough to hide a peak, and high enough for that to matter."""
    for _ in range(_MOST_HALVINGS):
        ends = profile.ends
        x, value, slope = ends.point[:, 0], ends.value, ends.gradient[:, 0]
        width, middle = np.diff(x), (x[:-1] + x[1:]) / 2
        from_left = value[:-1] + width * np.maximum(slope[:-1], 0.0)
        from_right = value[1:] + width * np.maximum(-slope[1:], 0.0)
        is_high = np.fmax(from_left, from_right) > profile.top[1:] - DEPTH
        is_wide = width > longest_stride(
            middle, surface.resolution[ends.sample[1:]], surface.fineness
        )
        if not len(left := np.flatnonzero(profile.has_next & is_high & is_wide)):
            break
        starts = (ends.point[left] + ends.point[left + 1]) / 2
        added = _climb(surface, ends.sample[left], starts, _ROUGHLY, held=[0])
        profile = profile.with_points(added, profile.curve[left])
    return profile


def _is_lost_while_high(surface: Surface[Target], profile: _Profile, highest: Ends) -> Array:
    """For each sample, whether the profile was still high where it could no longer be followed.

    It then runs along a ridge to extreme shapes, and may rise above the maximum that was found.
    """
    ends, has_next = profile.ends, profile.has_next
    is_extreme = ends.has_extreme_shape(surface.region)
    has_ridge = np.bincount(ends.sample, is_extreme, surface.size) > 0
    is_lost = is_extreme | (ends.value == -np.inf)
    is_at_edge = (
        is_lost | np.r_[is_lost[1:] & has_next, False] | np.r_[False, is_lost[:-1] & has_next]
    )
    is_high = ends.value > highest.value[ends.sample] - _MARGIN_AT_EDGE
    is_open = np.bincount(ends.sample, is_at_edge & is_high, surface.size) > 0
    return np.asarray((has_ridge & is_open) | highest.has_extreme_shape(surface.region))


def _near_peaks(profile: _Profile) -> Array:
    """The points that are no lower than their neighbours, or that face one across a peak."""
    value, slope, has_next = profile.ends.value, profile.ends.gradient[:, 0], profile.has_next
    is_rising = value[1:] > value[:-1]
    is_first, is_last = np.r_[True, ~has_next], np.r_[~has_next, True]
    chosen = (is_first | np.r_[True, is_rising]) & (is_last | np.r_[~is_rising, True])
    has_peak = has_next & (slope[:-1] > 0) & (slope[1:] < 0)
    # The two may lie on different branches, so both are climbed.
    chosen[:-1] |= has_peak
    chosen[1:] |= has_peak
    # The likelihood may go on rising past an end of the grid.
    return np.flatnonzero(chosen | (is_first & (slope < 0)) | (is_last & (slope > 0)))


@np.errstate(all="ignore")
def _verdicts(surface: Surface[Target], ends: Ends) -> Array:
    step, gain = ends.newton_step(surface.region)
    at_peak = (gain < _GAIN_AT_PEAK) & (abs(step).max(axis=1) < _STEP_AT_PEAK)
    if surface.may_be_level:
        at_peak &= ends.is_curved(surface.region)
    score = np.where(ends.movable(surface.region), ends.gradient, 0.0)
    is_level = (score**2 / (abs(ends.hessian.diagonal(0, 1, 2)) + 1)).sum(axis=1) < _LEVEL
    has_escaped = ~np.asarray(surface.region.within_reach(tuple(ends.point.T)))
    shapes = abs(ends.point[:, list(surface.region.escaping)])
    is_in_limit = (shapes > _SHAPE_IN_LIMIT).any(axis=1) & (not surface.is_numerical)
    return np.select(
        [ends.value == -np.inf, has_escaped, at_peak, is_level | is_in_limit],
        [Status.NOT_CONVERGED, Status.NO_MAXIMUM, Status.OK, Status.NO_MAXIMUM],
        Status.NOT_CONVERGED,
    )
