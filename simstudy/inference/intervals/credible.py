"""Intervals that hold a given share of the posterior."""

from collections.abc import Callable

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes import quantiles
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.ranges import Range
from simstudy.inference.intervals.method import Bounds, IntervalMethod


def credible(posterior: Posterior, level: float) -> Bounds:
    """With equal tails."""
    return _of_each(posterior, quantiles.equal_tailed, level)


def hpd(posterior: Posterior, level: float) -> Bounds:
    """The shortest, on the scale on which the estimand is reported."""
    return _of_each(posterior, quantiles.shortest, level)


def _of_each(
    posterior: Posterior, interval: Callable[[Array, Range, float], Bounds], level: float
) -> Bounds:
    pairs = zip(posterior.curves, posterior.density.scales, strict=True)
    lower, upper = np.stack([interval(curves, scale, level) for curves, scale in pairs], axis=-1)
    return lower, upper


CREDIBLE = IntervalMethod("credible", credible, Posterior)
HPD = IntervalMethod("hpd", hpd, Posterior)
