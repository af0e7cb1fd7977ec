"""What the likelihood of one sample says: its maximum, its information and its profiles."""

import functools
import itertools
import math
from typing import NamedTuple

import audit_quantities as kinds
import numpy as np
from audit_ages import AUTOMATIC
from audit_likelihood import (
    LINEAR_EXPONENTIAL,
    PLAIN_LOG,
    SCALED_AGE,
    SCALED_LOG,
    best_location,
    set_scale,
    set_slope,
)
from audit_points import evaluate_points, sensitivity_to_times
from audit_quantities import evaluate, location_for
from audit_search import Goal, scan_slopes

PRECISION_OF_MAXIMUM = 1e-8  # of the log-likelihood
PRECISION_OF_PROFILE = 1e-6
EQUAL_LIVES = 1e-10  # lives that agree to ten digits count as equal
_EPSILON = np.finfo(float).eps
_NEAR_SCALES = np.array([-0.2, 0.0, 0.2])
_MANY_SCALES = np.array([-5.0, -3.0, -2.0, -1.2, -0.6, -0.25, 0.0, 0.25, 0.6, 1.2, 2.0, 3.5])


class Peak(NamedTuple):
    loglik: float
    point: np.ndarray  # slope, shape, scale, location


class Oracle:
    def __init__(self, reading, data):
        self.reading, self.family, self.model = reading, reading.family, reading.model
        self.rows = reading.rows(data)
        self.failures = self.rows[self.rows["failed"]]
        self._shapes = np.array(self.family.shapes)
        self._pieces = {}

    @property
    def is_identifiable(self):
        return len(set(self.failures["x"])) >= (2 if self.reading.effect else 1)

    def spread_of_lives(self):
        """The least relative gap, over all slopes, from the youngest failure to the oldest unit.

        If it is 0, the likelihood is unbounded. It is found only when it is near 0, for then the
        slope is the one that gives the failures at the extreme stresses the same age.
        """
        if not self.family.can_collapse or self.model.in_steps:
            return math.inf
        low, high = (self.failures[pick(self.failures["x"])] for pick in (np.argmin, np.argmax))
        slope = 0.0
        if self.reading.effect and not self.model.on_hazard:
            if low["time"] * high["time"] <= 0:
                return math.inf
            slope = math.log(high["time"] / low["time"]) / (high["x"] - low["x"])
        ages = self.ages(slope)
        return np.exp(ages.log_spread - ages.log_youngest)

    def ages(self, slope):
        return set_slope(self.rows, self.model, float(slope), AUTOMATIC)

    @functools.cached_property
    def slopes(self):
        """The scan: dense where lives differ by a modest factor, and sparser far beyond."""
        if not self.reading.effect:
            return np.zeros(1)
        x = np.unique(self.rows["x"])
        span = x[-1] - x[0]
        farthest = 1e6 if self.model.on_hazard else 2000 * span / np.diff(x).min()
        effects = [0.0]
        while effects[-1] < farthest:
            last = effects[-1]
            effects.append(last + max(0.7, last * (0.3 if last < 150 else 1.0)))
        # Outwards from 0, so that the search soon knows which values are too low to matter.
        return np.array([0.0, *(sign * e for e in effects[1:] for sign in (-1, 1))]) / span

    @functools.cached_property
    def _history(self):
        return self._scan(self.slopes, Goal(PRECISION_OF_MAXIMUM))

    @functools.cached_property
    def peak(self):
        """The highest point of the scans, which may stand for a limit."""
        first = _highest(self._history)
        # A second scan, of the slopes that come close, tells apart peaks that are near each other.
        goal = Goal(PRECISION_OF_MAXIMUM, first.loglik - 4)
        peaks = [
            _highest(self._scan(np.unique([*piece, *self._within(piece, first.point[0])]), goal))
            for piece in self._pieces_above(first.loglik - 2, 12)
        ]
        return max([first, *peaks], key=lambda peak: peak.loglik)

    @functools.cached_property
    def limits(self):
        """The supremum in each limit of the family, or -inf if it is far under the peak."""
        goal = Goal(PRECISION_OF_MAXIMUM, self.peak.loglik - 5)
        slopes = np.unique([*self.slopes, self.peak.point[0]])
        return {
            limit: _highest(self._scan(slopes, goal, np.array([limit.shape]))).loglik
            for limit in self.family.limits
        }

    @property
    def peak_runs_away(self):
        """Whether the likelihood is still rising where the scans end."""
        slope, _, scale, _ = self.peak.point
        if self.reading.effect and abs(slope) == self.slopes.max():
            return True
        return self.model.on_hazard and scale > -math.log(EQUAL_LIVES)

    def reaches_end_of_scan(self, threshold):
        return bool(self.reading.effect) and self._history[[0, -1], 1].max() >= threshold

    def highest_beyond(self, formula, side, target, threshold, enough, thorough=False):
        """The highest point with side * (quantity - target) >= 0, if it comes near the threshold.

        The search stops at the first point above `enough`.
        """
        key = threshold, thorough
        if key not in self._pieces:
            if thorough:
                self._scan_more_densely()
            self._pieces[key] = self._pieces_above(threshold - 0.01, 41 if thorough else 5)
        goal = Goal(PRECISION_OF_PROFILE, threshold - 0.01, enough, float(side), formula, target)
        shapes = self._shapes
        if thorough and len(shapes) > 1:
            shapes = np.unique([*shapes, *(shapes[1:] + shapes[:-1]) / 2])
        if formula.kind == kinds.LOG_THETA:
            shapes = _beyond(shapes, side, target)
        # The points whose mean is above a value do not form a convex set.
        scales = _MANY_SCALES if thorough or formula.kind == kinds.MEAN else _NEAR_SCALES
        best = Peak(-math.inf, np.full(4, np.nan))
        for slopes in self._pieces[key]:
            slopes = np.unique([*slopes, *self._within(slopes, self.peak.point[0])])
            if formula.kind == kinds.SLOPE:
                slopes = _beyond(slopes, side, target)
            if len(slopes) and len(shapes):
                found = _highest(self._scan(slopes, goal, shapes, scales))
                best = max(best, found, key=lambda peak: peak.loglik)
        return best

    def values(self, points, anchors=AUTOMATIC):
        """For each point, the log-likelihood and then every quantity on the scale of its link."""
        points = np.array(points, float, ndmin=2)
        return evaluate_points(self.rows, self.model, anchors, points, self.reading.formulas)

    def parameters(self, point):
        """By name, as simstudy would report them."""
        pairs = zip(self.reading.parameters, self.values(point)[0, 1:], strict=False)
        return {name: float(self.reading.quantities[name].link.invert(q)) for name, q in pairs}

    def point_of(self, parameters):
        """The oracle's coordinates of parameters given by name."""
        quantities = [self.reading.quantities[name] for name in self.reading.parameters]
        formulas = {formula.kind: formula for formula, _ in quantities}
        linked = {
            formula.kind: float(link.apply(parameters[name]))
            for name, (formula, link) in zip(self.reading.parameters, quantities, strict=True)
        }
        slope, shape = linked.pop(kinds.SLOPE, 0.0), linked.pop(kinds.LOG_THETA, 0.0)
        ages, scale = self.ages(slope), 0.0
        if kinds.LOG_RATE in linked:
            at_zero = evaluate(formulas[kinds.LOG_RATE], self.model, ages, shape, 0.0, 0.0)
            scale = linked.pop(kinds.LOG_RATE) - at_zero
        if self.model.transform == LINEAR_EXPONENTIAL:
            a, b = (
                evaluate(formulas[kind], self.model, ages, 0.0, 0.5, 0.0) - linked[kind]
                for kind in (kinds.MINUS_LOG_A, kinds.MINUS_LOG_B)
            )
            scale = float(1 / (1 + np.exp(a - b)))
            del linked[kinds.MINUS_LOG_A if scale > 0.5 else kinds.MINUS_LOG_B]
        ((kind, target),) = linked.items()
        location = location_for(formulas[kind], self.model, ages, shape, scale, target, 0.0)
        return np.array([slope, shape, scale, location])

    def rounding_of_location(self, point):
        """How far z can move when the parameters are rounded to doubles.

        They hold at x = 0, so alpha, beta x and log time all enter at their full size.
        """
        slope, shape, scale, _ = point
        ages = self.ages(slope)
        if self.model.transform in (PLAIN_LOG, LINEAR_EXPONENTIAL):
            return 0.0
        # This is the change in z for a unit change in the logarithm of the youngest age.
        log_rate = scale - ages.log_log_ratio
        if self.model.transform != SCALED_LOG:
            log_rate = scale + ages.log_youngest - ages.log_spread
        if self.model.transform == SCALED_AGE:
            log_rate += np.logaddexp(0, -shape)
        return 100 * _EPSILON * self.size_of_logarithms(slope) * np.exp(log_rate)

    def size_of_logarithms(self, slope):
        largest_x = np.abs(self.rows["x"] + self.model.origin).max()
        return 1 + abs(slope) * largest_x + np.abs(np.log(np.abs(self.failures["time"]))).max()

    def rounding_of_loglik(self, point):
        """How far the log-likelihood can move when clock times and their logarithms are rounded."""
        slope, shape, scale, _ = point
        sensitivity = sensitivity_to_times(self.rows, self.model, self.ages(slope), shape, scale)
        if not self.model.in_steps:
            sensitivity *= self.size_of_logarithms(slope)
        return 4 * _EPSILON * sensitivity

    def with_rounding_undone(self, point):
        """The best point among those whose parameters round to the same doubles."""
        slope, shape, scale, location = point
        reach = self.rounding_of_location(point)
        set_scale(self.rows, self.model, self.ages(slope), shape, scale)
        best, _ = best_location(self.rows, self.model, slope, shape, 0.0)
        return np.array([slope, shape, scale, np.clip(best, location - reach, location + reach)])

    def _scan(self, slopes, goal, shapes=None, scales=None):
        if shapes is None:
            shapes = self._shapes
        if scales is None:
            scales = _NEAR_SCALES
        return scan_slopes(self.rows, self.model, slopes, shapes, scales, goal)

    def _scan_more_densely(self):
        """A narrow peak can lie between the slopes of the first scan."""
        if self.reading.effect:
            coarse = np.sort(self.slopes)
            dense = np.interp(np.arange(6 * len(coarse) - 5) / 6, np.arange(len(coarse)), coarse)
            goal = Goal(PRECISION_OF_MAXIMUM, self.peak.loglik - 10)
            self._history = self._scan(dense[np.argsort(abs(dense))], goal)

    def _pieces_above(self, level, points):
        """A scan for each interval of slopes in which the log-likelihood reaches the level."""
        if not self.reading.effect:
            return [self.slopes]
        slopes, logliks = self._history[:, 0], self._history[:, 1]
        pieces = []
        for is_inside, run in itertools.groupby(range(len(slopes)), lambda i: logliks[i] >= level):
            if is_inside:
                inside = list(run)
                low = self._edge(inside[0], max(inside[0] - 1, 0), level)
                high = self._edge(inside[-1], min(inside[-1] + 1, len(slopes) - 1), level)
                top = slopes[inside[np.argmax(logliks[inside])]]
                even = np.linspace(low, high, points)
                pieces.append(np.unique([*even, *self._within(even, top, *self.slopes)]))
        return pieces

    def _edge(self, inner, outer, level):
        """A slope a little outside the interval, by bisection between two rows of the history."""
        inside, (outside, loglik) = self._history[inner, 0], self._history[outer, :2]
        for _ in range(60):
            if loglik > level - 1:
                break
            middle = (inside + outside) / 2
            value = self._scan(np.array([middle]), Goal(1e-4, level))[0, 1]
            if value >= level:
                inside = middle
            else:
                outside, loglik = middle, value
        return outside

    @staticmethod
    def _within(scan, *slopes):
        """Those inside the scan that are not so near a point of it as to confuse a search."""
        margin = 1e-6 * (scan[-1] - scan[0])
        inside = [slope for slope in slopes if scan[0] < slope < scan[-1]]
        return [slope for slope in inside if np.abs(scan - slope).min() > margin]


def _highest(history):
    slope, loglik, *others = history[history[:, 1].argmax()]
    return Peak(float(loglik), np.array([slope, *others]))


def _beyond(scan, side, target):
    """The part of a scan on one side of the target."""
    kept = scan[side * (scan - target) > 0]
    if scan[0] <= target <= scan[-1]:
        return np.sort(np.append(kept, target))
    return kept
