"""Push an estimand as far as it goes within the region where the deviance is under a cutoff.

A barrier keeps each search inside, and is weakened stage by stage until the search has reached the
edge (Nocedal & Wright 2006, section 19.6). A point that it reports is always in the region.
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet
from simstudy.inference.global_search.criteria import ENDLESS, Barrier, Tuning
from simstudy.inference.global_search.surface import NEAR_LIMIT, Ends, Goal, Surface, Target
from simstudy.inference.solvers.trust_region import ONE_LOOK, Stopping

# By how much the log-likelihood may stay above its floor, to rank searches and to end them.
ROUGH_ROOM, FINAL_ROOM = 3e-2, 2e-6

STAGE = Stopping(1e-3, np.inf, 300)
_NUMERICAL_STAGE = Stopping(1e-3, np.inf, 50)  # noise in the derivatives can keep it from settling
_WEIGHT = 20.0  # of the estimand against the barrier, which a stage weakens by this factor
_NEAR_EDGE, _WEIGHT_NEAR_EDGE = 1e-2, 150.0  # with less room than the first, the path is straight
_MOST_STAGES = 14
_ROUNDING = 1e-13  # a smaller relative change in an estimand cannot be sought
_NOTICEABLE = 1e-3  # as a share of the distance that an estimand has gone
_LONG_WAY = 1.5  # times the distance of the Wald bound
_FAR_OUT = 100.0  # of a coordinate, where a search that has stalled was stopped by overflow
_FAR_OUT_ON_RIDGE = 7.0  # the same, where it may have been stopped by a ridge that it cannot follow


class Reach(NamedTuple):
    """How far some searches have pushed an estimand. Every array has a row for each."""

    bound: Array  # which is sought: twice the sample's index, plus 1 for the upper bound
    point: Array
    value: Array  # of the estimand, on the scale of its link; NaN if the search could not start
    step: Array  # how much farther it is likely to go
    room: Array  # of the log-likelihood above its floor

    @property
    def sample(self) -> Array:
        return self.bound // 2

    @property
    def sign(self) -> Array:
        return np.where(self.bound % 2, 1.0, -1.0)

    @property
    def height(self) -> Array:
        """The value, with its sign turned so that the search is upward."""
        return np.asarray(self.sign * self.value)

    def rows(self, chosen: Array) -> "Reach":
        return Reach(*(field[chosen] for field in self))

    def joined(self, *others: "Reach") -> "Reach":
        return Reach(*map(np.concatenate, zip(self, *others, strict=True)))


class Push(Generic[Target]):
    """Pushes one estimand both down and up, in each sample. `top` has their highest maxima."""

    def __init__(self, surface: Surface[Target], top: Ends, target: Target, cutoff: Array) -> None:
        self.surface: Surface[Target] = surface
        self.target: Target = target
        self.floor = top.value - 0.5 * cutoff
        self.estimate = surface.value(target, top.sample, top.point)
        self.unit = natural_unit(surface, top, target) * np.sqrt(cutoff)

    def within(self, ends: Ends) -> Ends:
        """Those of the points that lie in the region."""
        return ends.rows(ends.value > self.floor[ends.sample])

    def begin(self, sample: Array, point: Array, held: Sequence[int] = ()) -> Reach:
        """The first stage, both ways from each point. The searches for a bound stay in order."""
        bound = np.r_[2 * sample, 2 * sample + 1]
        centre = np.where(np.isfinite(self.estimate), self.estimate, 0.0)[bound // 2]
        weight = np.full(len(bound), _WEIGHT)
        return self._stage(bound, np.r_[point, point], centre, self.unit[bound // 2], weight, held)

    def resume(self, last: Reach, held: Sequence[int] = ()) -> Reach:
        """One more stage."""
        weight = np.where(last.room < _NEAR_EDGE, _WEIGHT_NEAR_EDGE, _WEIGHT)
        return self._stage(last.bound, last.point, last.value, last.step, weight, held)

    @np.errstate(all="ignore")
    def finish(self, reach: Reach, room: float, held: Sequence[int] = ()) -> Reach:
        """Go on until that little room is left, or the estimand stops moving."""
        reach = Reach(*(field.copy() for field in reach))
        for _ in range(_MOST_STAGES):
            is_short = (reach.room > room) & (reach.step > _ROUNDING * abs(reach.value))
            if 0 in held:
                # With the first coordinate held the region is simple, and `step` can be trusted.
                is_short &= reach.height + 3 * reach.step >= self._best_heights(reach)
            if self.surface.is_numerical:
                is_short &= ~np.isin(reach.bound, reach.bound[self._is_beyond_digits(reach)])
            if not len(rows := np.flatnonzero(is_short)):
                break
            moved = self.resume(reach.rows(rows), held)
            kept = ~np.isnan(moved.value)
            for field, values in zip(reach, moved, strict=True):
                field[rows[kept]] = values[kept]
        return reach

    @np.errstate(all="ignore")
    def is_open(self, reach: Reach) -> Array:
        """Whether the estimand still grows where the coordinates end, and the region does not."""
        g = self.surface.linked(self.target, reach.sample, reach.point)
        gone = abs(self._best_heights(reach) - reach.sign * self.estimate[reach.sample])
        gone = np.nan_to_num(gone, posinf=0.0)
        noticeable = _NOTICEABLE * np.maximum(self.unit[reach.sample], gone)
        region, is_open = self.surface.region, np.zeros(len(gone), bool)
        may_be_level = self.surface.may_be_level
        here = self.surface.ascend(reach.sample, reach.point, ONE_LOOK) if may_be_level else None
        for i, x in enumerate(reach.point.T):
            slope = g.derivative(i) if here is None else _slope_along_ridge(here, g, i)
            growth = reach.sign * slope * np.sign(x)
            if (limits := region.limits(i)) and i not in region.nonnegative:
                is_open |= ((x <= limits[0]) | (x >= limits[1])) & (growth > noticeable)
            is_far = abs(x) > (_FAR_OUT_ON_RIDGE if may_be_level else _FAR_OUT)
            is_open |= is_far & (reach.room > ROUGH_ROOM) & (growth * abs(x) > noticeable)
        if may_be_level:
            # That slope is rough. An estimand that grows without end has also come a long way.
            own_way = reach.height - reach.sign * self.estimate[reach.sample]
            is_open &= own_way > _LONG_WAY * self.unit[reach.sample]
        is_open |= abs(reach.point[:, 0]) > self.surface.overflowing_slope
        if self.surface.is_numerical:
            is_open |= self._is_beyond_digits(reach)
        return is_open

    def _is_beyond_digits(self, reach: Reach) -> Array:
        region, is_beyond = self.surface.region, np.zeros(len(reach.bound), bool)
        shapes = abs(reach.point[:, list(region.escaping)])
        rows = np.flatnonzero((shapes > region.farthest - NEAR_LIMIT).any(axis=1))
        here = self.surface.ascend(reach.sample[rows], reach.point[rows], ONE_LOOK)
        is_beyond[rows] = here.has_extreme_shape(region)
        return is_beyond

    def _best_heights(self, reach: Reach) -> Array:
        """For each search, the height of the best of those for its bound."""
        best = np.full(2 * self.surface.size, -np.inf)
        np.fmax.at(best, reach.bound, reach.height)
        return np.asarray(best[reach.bound])

    @np.errstate(all="ignore")
    def _stage(
        self,
        bound: Array,
        start: Array,
        centre: Array,
        unit: Array,
        weight: Array,
        held: Sequence[int],
    ) -> Reach:
        sample, sign = bound // 2, np.where(bound % 2, 1.0, -1.0)
        tuning = Tuning(centre, sign * unit, weight, self.floor[sample])
        goal = Goal(Barrier(), self.target, tuning)
        stopping = _NUMERICAL_STAGE if self.surface.is_numerical else STAGE
        ends = self.surface.ascend(sample, start, stopping, goal, held=held)
        value = self.surface.value(self.target, sample, ends.point)
        distance = tuning.distance(value)
        value = np.where(ends.value >= ENDLESS, sign * np.inf, value)
        return Reach(
            bound,
            ends.point,
            np.where(ends.value > -np.inf, value, np.nan),
            step=unit * np.cosh(distance) / weight,
            room=np.exp(ends.value - weight * distance),
        )


def _slope_along_ridge(here: Ends, g: Jet, i: int) -> Array:
    """Of the estimand by coordinate i, as the others follow to keep the likelihood the same.

    As the Lomax's shape grows, for one, its scale must grow with it. The others first keep their
    scores, and then make up any change in the likelihood in the direction that gains it fastest.
    """
    others = np.broadcast_to(np.arange(here.point.shape[1]) != i, here.point.shape)
    factors = here.information(others)
    tangent, uphill = (
        np.column_stack(factors.solve(list(np.where(others, each, 0.0).T)))
        for each in (here.hessian[:, i], here.gradient)
    )
    tangent[:, i] = 1.0
    makeup = (here.gradient * tangent).sum(axis=1) / (here.gradient * uphill).sum(axis=1)
    direction = tangent - np.where(np.isfinite(makeup), makeup, 0.0)[:, None] * uphill
    return np.asarray(sum(g.derivative(j) * each for j, each in enumerate(direction.T)))


@np.errstate(all="ignore")
def natural_unit(surface: Surface[Target], top: Ends, target: Target) -> Array:
    """The target's standard error at the highest maximum, or 1 if that is larger or undefined."""
    g, free = surface.linked(target, top.sample, top.point), top.movable(surface.region)
    slopes = [np.where(each, g.derivative(i), 0.0) for i, each in enumerate(free.T)]
    se = np.sqrt(np.sum(np.multiply(slopes, top.information(free).solve(slopes)), axis=0))
    return np.where((se > 0) & (se < 1), se, 1.0)
