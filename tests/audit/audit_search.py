"""The highest log-likelihood, over all points or over those where a quantity passes a value.

The search is nested: a scan of the slope, within it a scan of the shape, and within that the
scale and the location. When stress acts on time, the likelihood is concave in the last two for
every family but the generalized exponential, so the search is as global as the scans are dense.
"""

import math
from typing import NamedTuple

import numpy as np
from audit_ages import AUTOMATIC
from audit_compiling import compiled
from audit_likelihood import (
    LINEAR_EXPONENTIAL,
    PLAIN_LOG,
    at_location,
    best_location,
    set_scale,
    set_slope,
)
from audit_line_search import WORST, best_row, next_point, record
from audit_quantities import LOG_RATE, Formula, evaluate, location_for

_MOST_POINTS = 400
_LOWEST_SCALE, HIGHEST_SCALE = -1e7, 250.0


class Goal(NamedTuple):
    precision: float  # of the log-likelihood
    floor: float = -math.inf  # values far under it need less
    enough: float = math.inf  # the search ends at a value above it
    # Only points with side * (quantity - target) >= 0 count. The slope is limited by its scan.
    side: float = 0.0
    formula: Formula = Formula(0)
    target: float = 0.0


@compiled
def scan_slopes(rows, model, slopes, shapes, scale_offsets, goal):
    """A row for each slope tried: it, the highest log-likelihood, shape, scale and location."""
    history = np.empty((len(slopes) + _MOST_POINTS, 5))
    shape_history, scale_history = np.empty((_MOST_POINTS, 5)), np.empty((_MOST_POINTS, 5))
    low, high = slopes.min(), slopes.max()
    size, scale, location, floor = 0, 1.0, 0.0, goal.floor
    while True:
        if size < len(slopes):
            slope = slopes[size]
        else:
            slope = next_point(history, size, size - len(slopes), low, high, goal.precision, floor)
            if math.isnan(slope):
                break
        ages = set_slope(rows, model, slope, AUTOMATIC)
        shape, value, scale, location = _scan_shapes(
            rows, model, ages, shapes, scale_offsets, goal, floor, scale, location,
            shape_history, scale_history,
        )  # fmt: skip
        size = record(history, size, slope, value, shape, scale, location)
        floor = max(floor, value - 4.0)
        if value > goal.enough:
            break
    return history[:size]


@compiled
def _scan_shapes(
    rows, model, ages, shapes, scale_offsets, goal, floor, scale, location, history, scale_history
):
    size = 0
    while True:
        if size < len(shapes):
            shape = shapes[size]
        else:
            turn, precision = size - len(shapes), goal.precision / 3
            shape = next_point(history, size, turn, shapes[0], shapes[-1], precision, floor)
            if math.isnan(shape):
                break
        scale, value, location = _best_scale(
            rows, model, ages, shape, scale_offsets, goal, floor, scale, location, scale_history
        )
        size = record(history, size, shape, value, scale, location, 0.0)
        floor = max(floor, value - 4.0)
        if value > goal.enough:
            break
    best = best_row(history, size)
    return history[best, 0], history[best, 1], history[best, 2], history[best, 3]


@compiled
def _best_scale(rows, model, ages, shape, offsets, goal, floor, start, location, history):
    low, high = _LOWEST_SCALE, HIGHEST_SCALE
    if model.on_hazard:
        low = -HIGHEST_SCALE  # or the scores underflow, and no hazard accrues after a change
    if not abs(start) < 8:
        start, location = 1.0, 0.0
    if goal.side != 0 and goal.formula.kind == LOG_RATE:
        limit = goal.target - evaluate(goal.formula, model, ages, shape, 0.0, 0.0)
        if goal.side > 0:
            low, start = limit, max(start, limit - offsets[0])
        else:
            high, start = min(limit, high), min(start, limit - offsets[-1])
        if start + offsets[-1] > HIGHEST_SCALE:
            return 1.0, WORST, 0.0
        low = min(low, start + offsets[0])
    knots = 1 if model.transform == PLAIN_LOG else len(offsets)
    if model.transform == LINEAR_EXPONENTIAL:
        low, high = 0.0, 1.0
    size = 0
    while True:
        if size >= knots:
            scale = next_point(history, size, size - knots, low, high, goal.precision / 10, floor)
            if math.isnan(scale):
                break
        elif model.transform == LINEAR_EXPONENTIAL:
            scale = size / (knots - 1)
        else:
            scale = min(start + offsets[size], high)
        value, free, location = _at_scale(rows, model, ages, shape, scale, goal, location)
        size = record(history, size, scale, value, location, 0.0, 0.0)
        location = free if abs(free) < 1e4 else 0.0
        if value > goal.enough:
            break
    best = best_row(history, size)
    return history[best, 0], history[best, 1], history[best, 2]


@compiled
def _at_scale(rows, model, ages, shape, scale, goal, start):
    """The highest log-likelihood that the goal allows, the best location, and the one allowed."""
    constant = set_scale(rows, model, ages, shape, scale)
    if not abs(start) < 1e4:
        start = 0.0
    free, value = best_location(rows, model, ages.slope, shape, start)
    if goal.side == 0 or goal.formula.kind <= LOG_RATE:
        return constant + value, free, free
    if goal.side * (evaluate(goal.formula, model, ages, shape, scale, free) - goal.target) >= 0:
        return constant + value, free, free
    location = location_for(goal.formula, model, ages, shape, scale, goal.target, free)
    if math.isnan(location):
        return WORST, free, free
    return constant + at_location(rows, model, ages.slope, shape, location)[0], free, location
