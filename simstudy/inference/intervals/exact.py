"""Intervals from a pivot: a function of the data and the truth whose distribution is known."""

from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import Bounds, IntervalMethod


def exact(fitted: FittedSamples, level: float) -> Bounds:
    lower, upper = fitted.experiment.exact_bounds(fitted.samples, fitted.fits.estimate, level)
    return lower[fitted.usable], upper[fitted.usable]


EXACT = IntervalMethod("exact", exact, FittedSamples, needs_pivot=True, fits_per_level=50)
