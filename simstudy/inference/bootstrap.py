"""Parametric bootstrap intervals: Efron & Tibshirani (1993), chapters 12 to 14."""

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.inference import delta
from simstudy.inference.evidence import Evidence, Resampled, Statistic, for_each_resample
from simstudy.inference.fits import Array
from simstudy.inference.wald import Bounds, critical_value, from_link_scale


def percentile(evidence: Evidence, level: float) -> Bounds:
    return _equal_tails(evidence.bootstrap[Statistic.ESTIMATE], level)


def percentile_shortest(evidence: Evidence, level: float) -> Bounds:
    return _shortest(evidence.bootstrap[Statistic.ESTIMATE], level)


def bootstrap_t(evidence: Evidence, level: float) -> Bounds:
    pivots = _equal_tails(evidence.bootstrap[Statistic.STUDENTIZED], level)
    return _pivoted(evidence.estimate, evidence.se, *pivots)


def bootstrap_t_log(evidence: Evidence, level: float) -> Bounds:
    """On the scale of `wald_log`, so that the bounds stay within the estimand's range."""
    pivots = _equal_tails(evidence.bootstrap[Statistic.STUDENTIZED_ON_LINK], level)
    linked = _pivoted(evidence.linked_estimate, evidence.linked_se, *pivots)
    return from_link_scale(evidence, linked)


def bootstrap_t_shortest(evidence: Evidence, level: float) -> Bounds:
    pivots = _shortest(evidence.bootstrap[Statistic.STUDENTIZED], level)
    return _pivoted(evidence.estimate, evidence.se, *pivots)


def bca(evidence: Evidence, level: float) -> Bounds:
    """The bias-corrected and accelerated interval, equation 14.10."""
    resampled = evidence.bootstrap[Statistic.ESTIMATE]
    count, size = np.maximum(resampled.usable, 1), evidence.parameters.shape[1]
    below = _count_below(resampled.ordered[:, :size], evidence.parameters)
    if evidence.experiment.functions:
        # On the link's scale, values that round to the same number do not pass for ties.
        linked = _count_below(evidence.linked_resamples, evidence.linked_estimate)
        below = np.column_stack([below, linked[:, size:]])
    bias = ndtri(np.clip(below, 0.5, count - 0.5) / count)

    def bound(z: float) -> Array:
        # Past the pole of the formula the level stays at its limit, 0 or 1.
        denominator = np.maximum(1 - evidence.acceleration * (bias + z), 1e-12)
        return quantile(resampled, ndtr(bias + (bias + z) / denominator))

    return bound(-critical_value(level)), bound(critical_value(level))


@np.errstate(all="ignore")
def bias_corrected(evidence: Evidence) -> Array:
    """The parameters less the bootstrap's estimate of their bias, and the estimands at them.

    Where a difference could leave a parameter's range, the bias is taken as a ratio. A ratio is
    not linear in the slope, so the parameters are corrected as they are at the design's centre.
    The result then does not depend on where the covariate has its zero.
    """
    experiment = evidence.experiment
    estimate = experiment.to_centre(evidence.parameters)
    resampled = np.sort(for_each_resample(experiment.to_centre, evidence.resampled_parameters))
    mean = np.nansum(resampled, -1) / (~np.isnan(resampled)).sum(-1)
    corrected, unsigned = 2 * estimate - mean, list(experiment.unsigned)
    corrected[:, unsigned] = (estimate * np.where(mean == 0, 1, estimate / mean))[:, unsigned]
    return delta.estimands(experiment.functions, experiment.from_centre(corrected))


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
    count: Array = ((resampled < estimate).sum(-1) + (resampled <= estimate).sum(-1)) / 2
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
