"""Means and tail probabilities by quadrature, for distributions that have no closed form.

The nodes follow the distribution's own quantiles and slopes, so neither the unit of time nor the
scatter matters. Each function that is passed in takes an array with the nodes on its last axis.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.quadrature import gauss_legendre, tanh_sinh

Curve = Callable[[Array], Array]

# The cumulative hazard at which the tail begins. Beyond, 1 - p has too few digits for a quantile.
_TAIL = 20 * math.log(2)
# The tail's panels, in units of the log time over which survival falls by a factor e.
_EDGES = (0.0, 1.0, 2.0, 4.0, 8.0, 12.0, 16.0, 24.0, 32.0, 48.0, 64.0, 96.0, 128.0, 192.0)
_WIDEST_UNIT = 1.25  # keeps the last edge far from overflow
_LOG_SMALLEST = -700.0  # a smaller density is about to underflow, and loses digits
_LONG_TAIL = 10.0  # in log time; a density that ends sooner ends with its support
_SLOWEST_DECAY = 1e-9  # any less is the rounding error of a tail like 1 / t
_SLOPE_STEP = 2.0**-20


@np.errstate(all="ignore")
def log_mean(log_life_at: Curve, log_density: Curve) -> Array:
    """The logarithm of the mean life T, which may be infinite.

    `log_life_at` takes a cumulative hazard, and `log_density` a log time. With c the start of the
    tail, the mean is E min(T, c), from the quantiles, plus E max(T - c, 0), from the density.
    """
    nodes, _, weights = tanh_sinh(24)
    hazards = _TAIL * nodes
    log_lives = log_life_at(np.r_[hazards, _TAIL - 1, _TAIL])
    log_start = log_lives[..., -1:]
    # A quantile function may round the earliest lives to 0 or below. They add nothing.
    lives = np.nan_to_num(np.exp(log_lives[..., :-2] - log_start))
    body = (lives * (_TAIL * weights * np.exp(-hazards))).sum(axis=-1) + math.exp(-_TAIL)
    unit = np.minimum(log_start - log_lives[..., -2:-1], _WIDEST_UNIT)
    total = log_start[..., 0] + np.log(body + _excess(log_density, log_start, unit))
    return np.where(np.isposinf(log_start[..., 0]), np.inf, total)


@np.errstate(all="ignore")
def log_tail_probability(log_density: Curve, log_time: Array, side: Array) -> Array:
    """Of failure before that time (side -1) or after it (side 1), for a time far in that tail."""
    log_time, side = log_time[..., None], side[..., None]

    def log_integrand(distance: Array) -> Array:
        moved = log_time + side * distance
        return np.asarray(log_density(moved) + moved)

    here, near = np.split(log_integrand(np.array([0.0, _SLOPE_STEP])), 2, axis=-1)
    unit = _SLOPE_STEP / (here - near)
    nodes, weights = _panels()
    terms = np.nan_to_num(np.exp(log_integrand(unit * nodes) - here), posinf=0.0) * weights
    log_probability: Array = here[..., 0] + np.log(unit[..., 0] * terms.sum(axis=-1))
    return log_probability


def _excess(log_density: Curve, log_start: Array, unit: Array) -> Array:
    """E max(T / c - 1, 0), where c = exp(log_start), as an integral over y = log(T / c).

    A long tail is followed as far as its density can be computed, and continued as a power of T.
    """
    nodes, weights = _panels()
    y, edges = unit * nodes, unit * np.array(_EDGES)
    terms = np.exp(log_density(log_start + y) + log_start + 2 * y) * -np.expm1(-y) * unit * weights

    at_edges = log_density(log_start + edges)
    computed = np.logical_and.accumulate(np.isfinite(at_edges) & (at_edges > _LOG_SMALLEST), -1)
    last_two = np.maximum(computed.sum(axis=-1, keepdims=True) - np.array([2, 1]), 0)
    ends = np.take_along_axis(np.broadcast_to(edges, at_edges.shape), last_two, -1)
    heights = np.take_along_axis(at_edges, last_two, -1) + log_start + 2 * ends
    decay = (heights[..., 0] - heights[..., 1]) / (ends[..., 1] - ends[..., 0])
    beyond = np.where(decay > _SLOWEST_DECAY, np.exp(heights[..., 1]) / decay, np.inf)

    is_long = ends[..., 1:] > _LONG_TAIL
    counted = np.isfinite(terms) & ~(is_long & (y > ends[..., 1:]))
    within = np.where(counted, terms, 0.0).sum(axis=-1)
    excess: Array = within + np.where(is_long[..., 0], beyond, 0.0)
    return excess


@functools.cache
def _panels() -> tuple[Array, Array]:
    return gauss_legendre(np.array(_EDGES), 10)
