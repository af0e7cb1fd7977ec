"""Credible intervals from weighted draws.

A marginal posterior is kept as its quantiles at evenly spaced normal scores, on the free scale.
That curve is nearly straight, so a cubic through a short stretch of it takes out much of the
draws' noise. Without that, the shortest interval would be too short, and its ends would wander.
"""

import functools

import numpy as np
from scipy.special import expit, ndtr, ndtri

from simstudy.arrays import Array
from simstudy.inference.bayes.ranges import Range

SCORES = np.linspace(-4.8, 4.8, 193)
_HALF_WINDOW = 0.4  # of scores
_MOST_MOVED = 0.1  # by the smoothing, in scores; it would otherwise blur a gap between two peaks
_SPLITS = np.linspace(-9.0, 9.0, 145)  # logits of the lower tail's share of what is left out


def quantile_curves(free: Array, weights: Array) -> Array:
    """(row, score), from draws (row, draw) of one estimand."""
    order = np.argsort(free, axis=1) + free.shape[1] * np.arange(len(free))[:, None]
    ordered, weights = free.take(order), weights.take(order)
    below = weights.cumsum(axis=1) - weights / 2
    probabilities = ndtr(SCORES)
    finite = np.clip(ordered, -1e300, 1e300)
    curves = np.array([np.interp(probabilities, *row) for row in zip(below, finite, strict=True)])
    return np.where(abs(curves) > 1e290, curves * np.inf, curves)


@np.errstate(all="ignore")
def equal_tailed(curves: Array, scale: Range, level: float) -> tuple[Array, Array]:
    score = float(ndtri((1 + level) / 2))
    lower, upper = scale.value(_smoothed(curves, (-score, score))).T
    return lower, upper


@np.errstate(all="ignore")
def shortest(curves: Array, scale: Range, level: float) -> tuple[Array, Array]:
    """The highest posterior density interval, if the marginal density has one peak."""
    rows = np.arange(len(curves))
    lower = scale.value(_smoothed(curves, tuple(ndtri((1 - level) * expit(_SPLITS)))))
    upper = scale.value(_smoothed(curves, tuple(-ndtri((1 - level) * expit(-_SPLITS)))))
    widths = np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf)
    best = widths.argmin(axis=1)
    # A parabola through the three shortest finds the best split between theirs.
    middle = np.clip(best, 1, len(_SPLITS) - 2)
    before, at, after = (widths[rows, middle + k] for k in (-1, 0, 1))
    shift = np.nan_to_num((before - after) / (2 * (before + after - 2 * at)))
    shift = np.where(middle == best, np.clip(shift, -0.5, 0.5), 0.0)
    beside = best + np.sign(shift).astype(int)

    def interpolated(bounds: Array) -> Array:
        moved = bounds[rows, best] + abs(shift) * (bounds[rows, beside] - bounds[rows, best])
        return np.asarray(np.where(shift == 0, bounds[rows, best], moved))

    # A density that is highest at a bound has an interval that reaches it.
    reaches_lower = lower[:, 0] - scale.lower < 0.002 * (lower[:, -1] - scale.lower)
    reaches_upper = scale.upper - upper[:, -1] < 0.002 * (scale.upper - upper[:, 0])
    return (
        np.where(reaches_lower & (_SPLITS[best] < -6), scale.lower, interpolated(lower)),
        np.where(reaches_upper & (_SPLITS[best] > 6), scale.upper, interpolated(upper)),
    )


@np.errstate(all="ignore")
def density_along(curve: Array, scale: Range, logarithmic: bool) -> tuple[Array, Array]:
    """Values that span one marginal posterior, and the density of each or of its logarithm."""
    scores = np.linspace(-3.2, 3.2, 65)
    values = scale.value(_smoothed(curve[None], tuple(scores))[0])
    slope = np.gradient(np.log(values) if logarithmic else values, scores, edge_order=2)
    return values, np.exp(-(scores**2) / 2) / (np.sqrt(2 * np.pi) * slope)


def _smoothed(curves: Array, scores: tuple[float, ...]) -> Array:
    """(row, score)."""
    smooth = (np.nan_to_num(curves, posinf=0.0, neginf=0.0)[:, None] @ _smoother(scores))[:, 0]
    least, most = (_nearest(curves, np.add(scores, each)) for each in (-_MOST_MOVED, _MOST_MOVED))
    ends = (_nearest(curves, np.add(scores, each)) for each in (-_HALF_WINDOW, _HALF_WINDOW))
    is_finite = np.isfinite(sum(ends))
    return np.where(is_finite, np.clip(smooth, least, most), _nearest(curves, np.array(scores)))


def _nearest(curves: Array, scores: Array) -> Array:
    return curves[:, abs(scores[:, None] - SCORES).argmin(axis=1)]


@functools.lru_cache(maxsize=64)
def _smoother(scores: tuple[float, ...]) -> Array:
    """A column for each score: the weights of a local cubic regression there."""
    columns = []
    for score in np.clip(scores, SCORES[0], SCORES[-1]):
        offset = (SCORES - score) / _HALF_WINDOW
        root = np.maximum(1 - offset**2, 0.0)
        columns.append(
            np.linalg.pinv(root[:, None] * np.vander(offset, 4, increasing=True))[0] * root
        )
    return np.column_stack(columns)
