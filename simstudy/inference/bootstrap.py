"""Parametric bootstrap intervals: Efron & Tibshirani (1993), chapters 12 to 14."""

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.inference import delta
from simstudy.inference.evidence import Evidence, Resampled, Statistic
from simstudy.inference.fits import Array
from simstudy.inference.wald import Bounds, critical_value


def percentile(evidence: Evidence, level: float) -> Bounds:
    return _equal_tails(evidence.bootstrap[Statistic.ESTIMATE], level)


def percentile_shortest(evidence: Evidence, level: float) -> Bounds:
    return _shortest(evidence.bootstrap[Statistic.ESTIMATE], level)


def bootstrap_t(evidence: Evidence, level: float) -> Bounds:
    return _pivoted(evidence, *_equal_tails(evidence.bootstrap[Statistic.STUDENTIZED], level))


def bootstrap_t_shortest(evidence: Evidence, level: float) -> Bounds:
    return _pivoted(evidence, *_shortest(evidence.bootstrap[Statistic.STUDENTIZED], level))


def bca(evidence: Evidence, level: float) -> Bounds:
    """The bias-corrected and accelerated interval, equation 14.10."""
    resampled, estimate = evidence.bootstrap[Statistic.ESTIMATE], evidence.estimate[..., None]
    count = np.maximum(resampled.usable, 1)
    # Ties, which estimates at a bound produce, count half.
    below = ((resampled.ordered < estimate).sum(-1) + (resampled.ordered <= estimate).sum(-1)) / 2
    bias = ndtri(np.clip(below, 0.5, count - 0.5) / count)

    def bound(z: float) -> Array:
        # Past the pole of the formula the level stays at its limit, 0 or 1.
        denominator = np.maximum(1 - evidence.acceleration * (bias + z), 1e-12)
        return quantile(resampled, ndtr(bias + (bias + z) / denominator))

    return bound(-critical_value(level)), bound(critical_value(level))


@np.errstate(all="ignore")
def bias_corrected(evidence: Evidence) -> Array:
    """The parameters less the bootstrap's estimate of their bias, and the estimands at them.

    Where a difference could leave a parameter's range, the bias is taken as a ratio.
    """
    resampled, estimate = evidence.bootstrap[Statistic.ESTIMATE], evidence.parameters
    mean = (np.nansum(resampled.ordered, -1) / resampled.usable)[:, : estimate.shape[1]]
    corrected, unsigned = 2 * estimate - mean, list(evidence.experiment.unsigned)
    corrected[:, unsigned] = (estimate * np.where(mean == 0, 1, estimate / mean))[:, unsigned]
    return delta.estimands(evidence.experiment.functions, corrected)


@np.errstate(invalid="ignore")
def quantile(resampled: Resampled, probability: Array | float) -> Array:
    """Interpolated linearly, as numpy.quantile does; NaN with fewer than two usable resamples."""
    last = resampled.usable - 1
    position = probability * last
    index = np.clip(position.astype(int), 0, np.maximum(last - 1, 0))
    low, high = (_ranked(resampled, index[..., None] + i)[..., 0] for i in (0, 1))
    return np.where(np.isinf(high), high, low + (position - index) * (high - low))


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
def _pivoted(evidence: Evidence, low: Array, high: Array) -> Bounds:
    return evidence.estimate - high * evidence.se, evidence.estimate - low * evidence.se
