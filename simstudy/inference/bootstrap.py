"""Parametric bootstrap intervals: Efron & Tibshirani (1993), chapters 13 and 14."""

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.inference.evidence import Evidence
from simstudy.inference.fits import Array
from simstudy.inference.wald import Bounds, critical_value


def percentile(evidence: Evidence, level: float) -> Bounds:
    tail = np.full(evidence.estimate.shape, (1 - level) / 2)
    return _quantile(evidence, tail), _quantile(evidence, 1 - tail)


def bca(evidence: Evidence, level: float) -> Bounds:
    """The bias-corrected and accelerated interval, equation 14.10."""
    count = np.maximum(evidence.usable_resamples, 1)[:, None]
    below = (evidence.bootstrap < evidence.estimate[..., None]).sum(axis=-1)
    bias = ndtri(np.clip(below, 0.5, count - 0.5) / count)

    def bound(z: float) -> Array:
        # Past the pole of the formula the level stays at its limit, 0 or 1.
        denominator = np.maximum(1 - evidence.acceleration * (bias + z), 1e-12)
        return _quantile(evidence, ndtr(bias + (bias + z) / denominator))

    return bound(-critical_value(level)), bound(critical_value(level))


def _quantile(evidence: Evidence, probability: Array) -> Array:
    """Interpolated linearly, as numpy.quantile does; NaN with fewer than two usable resamples."""
    last = evidence.usable_resamples[:, None] - 1
    position = probability * last
    index = np.clip(position.astype(int), 0, np.maximum(last - 1, 0))
    low, high = (
        np.take_along_axis(evidence.bootstrap, index[..., None] + i, axis=-1)[..., 0]
        for i in (0, 1)
    )
    value: Array = low + (position - index) * (high - low)
    return value
