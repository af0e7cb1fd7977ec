"""Intervals from the normal approximation to the estimator."""

import numpy as np

from simstudy.arrays import Array
from simstudy.inference import delta
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import Bounds, IntervalMethod
from simstudy.inference.solvers.linear import invert
from simstudy.normal import critical_value


def wald(fitted: FittedSamples, level: float) -> Bounds:
    """estimate +- z se, with the observed information."""
    return _around(fitted.mle.values, fitted.mle.se, level)


def wald_log(fitted: FittedSamples, level: float) -> Bounds:
    """The Wald interval of the logarithm of what is positive, and the logit of a probability."""
    return from_link_scale(fitted, _around(fitted.mle.linked, fitted.mle.linked_se, level))


@np.errstate(all="ignore")
def from_link_scale(fitted: FittedSamples, linked: Bounds) -> Bounds:
    links = fitted.experiment.links
    lower, upper = (
        np.column_stack([link.invert(side[:, i].copy()) for i, link in enumerate(links)])
        for side in linked
    )
    return lower, upper


def wald_expected(fitted: FittedSamples, level: float) -> Bounds:
    """With the expected information at the estimate."""
    experiment, parameters = fitted.experiment, fitted.mle.parameters
    covariance = invert(experiment.expected_information(parameters))
    se = delta.standard_errors(experiment.functions, parameters, covariance)
    return _around(fitted.mle.values, se, level)


@np.errstate(all="ignore")
def _around(estimate: Array, se: Array, level: float) -> Bounds:
    margin = critical_value(level) * se
    return estimate - margin, estimate + margin


WALD = IntervalMethod("wald", wald, FittedSamples)
WALD_LOG = IntervalMethod("wald-log", wald_log, FittedSamples)
WALD_EXPECTED = IntervalMethod(
    "wald-expected", wald_expected, FittedSamples, needs_expected_information=True
)
