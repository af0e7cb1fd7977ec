"""Likelihood-ratio intervals: the values whose profile deviance is under a cutoff."""

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.bootstrap import quantile
from simstudy.inference.intervals.method import Bounds, IntervalMethod
from simstudy.inference.resamples import Statistic
from simstudy.normal import critical_value


def profile(fitted: FittedSamples, level: float) -> Bounds:
    """The cutoff is the chi-squared quantile with one degree of freedom."""
    return _within(fitted, critical_value(level) ** 2)


def profile_calibrated(fitted: FittedSamples, level: float) -> Bounds:
    """The cutoff is the deviance of rank level x (B + 1) among the B resamples.

    At that rank the coverage is exact for any B, if the deviance is a pivot.
    """
    deviances = fitted.bootstrap.distribution(Statistic.DEVIANCE)
    count = np.maximum(deviances.usable, 2)
    probability = np.clip((level * (count + 1) - 1) / (count - 1), 0.0, 1.0)
    return _within(fitted, quantile(deviances, probability))


def _within(fitted: FittedSamples, cutoff: Array | float) -> Bounds:
    experiment, estimate = fitted.experiment, fitted.fits.estimate
    cutoffs = np.full((len(estimate), len(experiment.links)), np.nan)
    cutoffs[fitted.usable] = np.maximum(cutoff, 1e-12)
    lower, upper = experiment.profile_bounds(fitted.samples, estimate, cutoffs)
    return lower[fitted.usable], upper[fitted.usable]


_FITS_PER_LEVEL = 20
PROFILE = IntervalMethod("profile", profile, FittedSamples, fits_per_level=_FITS_PER_LEVEL)
PROFILE_CALIBRATED = IntervalMethod(
    "profile-calibrated",
    profile_calibrated,
    FittedSamples,
    Statistic.DEVIANCE,
    fits_per_level=_FITS_PER_LEVEL,
    tails=1,
)
