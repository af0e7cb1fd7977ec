"""Parametric bootstrap intervals: Efron & Tibshirani (1993), chapters 12 to 14."""

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.arrays import Array, count_true
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import Bounds, IntervalMethod
from simstudy.inference.intervals.wald import from_link_scale
from simstudy.inference.resamples import Resampled, Statistic
from simstudy.normal import critical_value


def percentile(fitted: FittedSamples, level: float) -> Bounds:
    return _equal_tails(fitted.bootstrap.distribution(Statistic.ESTIMATE), level)


def percentile_shortest(fitted: FittedSamples, level: float) -> Bounds:
    return _shortest(fitted.bootstrap.distribution(Statistic.ESTIMATE), level)


def bootstrap_t(fitted: FittedSamples, level: float) -> Bounds:
    pivots = _equal_tails(fitted.bootstrap.distribution(Statistic.STUDENTIZED), level)
    return _pivoted(fitted.mle.values, fitted.mle.se, *pivots)


def bootstrap_t_log(fitted: FittedSamples, level: float) -> Bounds:
    """On the scale of `wald_log`, so that the bounds stay within the estimand's range."""
    pivots = _equal_tails(fitted.bootstrap.distribution(Statistic.STUDENTIZED_ON_LINK), level)
    linked = _pivoted(fitted.mle.linked, fitted.mle.linked_se, *pivots)
    return from_link_scale(fitted, linked)


def bootstrap_t_shortest(fitted: FittedSamples, level: float) -> Bounds:
    pivots = _shortest(fitted.bootstrap.distribution(Statistic.STUDENTIZED), level)
    return _pivoted(fitted.mle.values, fitted.mle.se, *pivots)


def bca(fitted: FittedSamples, level: float) -> Bounds:
    """The bias-corrected and accelerated interval, equation 14.10."""
    resampled = fitted.bootstrap.distribution(Statistic.ESTIMATE)
    count, size = np.maximum(resampled.usable, 1), fitted.mle.parameters.shape[1]
    below = _count_below(resampled.ordered[:, :size], fitted.mle.parameters)
    if fitted.experiment.functions:
        # On the link's scale, values that round to the same number do not pass for ties.
        linked = _count_below(fitted.bootstrap.linked, fitted.mle.linked)
        below = np.column_stack([below, linked[:, size:]])
    bias = ndtri(np.clip(below, 0.5, count - 0.5) / count)

    def bound(z: float) -> Array:
        # Past the pole of the formula the level stays at its limit, 0 or 1.
        denominator = np.maximum(1 - fitted.jackknife.acceleration * (bias + z), 1e-12)
        return quantile(resampled, ndtr(bias + (bias + z) / denominator))

    return bound(-critical_value(level)), bound(critical_value(level))


@np.errstate(invalid="ignore")
def quantile(resampled: Resampled, probability: Array | float) -> Array:
    """Interpolated linearly, as numpy.quantile does; NaN with fewer than two usable resamples."""
    last = resampled.usable - 1
    position = probability * last
    index = np.clip(position.astype(int), 0, np.maximum(last - 1, 0))
    low, high = (_ranked(resampled, index[..., None] + i)[..., 0] for i in (0, 1))
    between = np.where(np.isinf(low), low, low + (position - index) * (high - low))
    return np.where(np.isinf(high) | np.isnan(high), high, between)


def _count_below(resampled: Array, estimate: Array) -> Array:
    """Ties, which estimates at a bound produce, count half."""
    estimate = estimate[..., None]
    count: Array = (count_true(resampled < estimate) + count_true(resampled <= estimate)) / 2
    return count


def _equal_tails(resampled: Resampled, level: float) -> Bounds:
    return quantile(resampled, (1 - level) / 2), quantile(resampled, (1 + level) / 2)


@np.errstate(invalid="ignore")
def _shortest(resampled: Resampled, level: float) -> Bounds:
    """Of the pairs of order statistics level x B ranks apart: Ahmad & Fawzy, section 3.2."""
    total, usable = resampled.ordered.shape[-1], resampled.usable[..., None]
    span = np.maximum(np.minimum(np.rint(level * usable).astype(int), usable - 1), 1)
    ranks = np.minimum(np.arange(int((1 - level) * total) + 2), np.maximum(usable - 1 - span, 0))
    low, high = _ranked(resampled, ranks), _ranked(resampled, ranks + span)
    best = np.nan_to_num(high - low, nan=np.inf, posinf=np.inf).argmin(axis=-1)[..., None]
    lower, upper = (np.take_along_axis(side, best, -1)[..., 0] for side in (low, high))
    return np.where(np.isnan(upper), np.nan, lower), upper


def _ranked(resampled: Resampled, ranks: Array) -> Array:
    return np.take_along_axis(resampled.ordered, ranks, axis=-1)


@np.errstate(all="ignore")
def _pivoted(estimate: Array, se: Array, low: Array, high: Array) -> Bounds:
    return estimate - high * se, estimate - low * se


PERCENTILE = IntervalMethod("percentile", percentile, FittedSamples, Statistic.ESTIMATE)
PERCENTILE_SHORTEST = IntervalMethod(
    "percentile-shortest", percentile_shortest, FittedSamples, Statistic.ESTIMATE
)
BOOTSTRAP_T = IntervalMethod("bootstrap-t", bootstrap_t, FittedSamples, Statistic.STUDENTIZED)
BOOTSTRAP_T_LOG = IntervalMethod(
    "bootstrap-t-log", bootstrap_t_log, FittedSamples, Statistic.STUDENTIZED_ON_LINK
)
BOOTSTRAP_T_SHORTEST = IntervalMethod(
    "bootstrap-t-shortest", bootstrap_t_shortest, FittedSamples, Statistic.STUDENTIZED
)
BCA = IntervalMethod("bca", bca, FittedSamples, Statistic.ESTIMATE, fits_per_unit=1)
