"""Likelihood-ratio intervals: the values whose profile deviance is under a cutoff."""

import numpy as np

from simstudy.inference.bootstrap import quantile
from simstudy.inference.evidence import Evidence, Statistic
from simstudy.inference.fits import Array
from simstudy.inference.wald import Bounds, critical_value


def profile(evidence: Evidence, level: float) -> Bounds:
    """The cutoff is the chi-squared quantile with one degree of freedom."""
    return _within(evidence, critical_value(level) ** 2)


def profile_calibrated(evidence: Evidence, level: float) -> Bounds:
    """The cutoff is the deviance of rank level x (B + 1) among the B resamples.

    At that rank the coverage is exact for any B, if the deviance's law is free of the parameters.
    """
    deviances = evidence.bootstrap[Statistic.DEVIANCE]
    count = np.maximum(deviances.usable, 2)
    probability = np.clip((level * (count + 1) - 1) / (count - 1), 0.0, 1.0)
    return _within(evidence, quantile(deviances, probability))


def _within(evidence: Evidence, cutoff: Array | float) -> Bounds:
    experiment, estimate = evidence.experiment, evidence.fits.estimate
    cutoffs = np.full((len(estimate), len(experiment.links)), np.nan)
    cutoffs[evidence.usable] = np.maximum(cutoff, 1e-12)
    lower, upper = experiment.profile_bounds(evidence.samples, estimate, cutoffs)
    return lower[evidence.usable], upper[evidence.usable]
