"""Intervals from the normal approximation to the estimator."""

from statistics import NormalDist

import numpy as np

from simstudy.inference.evidence import Evidence, standard_errors
from simstudy.inference.fits import Array
from simstudy.inference.linear import factorise

Bounds = tuple[Array, Array]


def wald(evidence: Evidence, level: float) -> Bounds:
    """estimate +- z se, with the observed information."""
    return _around(evidence.estimate, evidence.se, level)


def wald_log(evidence: Evidence, level: float) -> Bounds:
    """The Wald interval of the logarithm, for the parameters that must be positive."""
    estimate, positive = evidence.estimate, evidence.experiment.positive
    with np.errstate(all="ignore"):
        factor = np.exp(critical_value(level) * evidence.se / estimate)
        lower, upper = wald(evidence, level)
        return np.where(positive, estimate / factor, lower), np.where(
            positive, estimate * factor, upper
        )


def wald_expected(evidence: Evidence, level: float) -> Bounds:
    """With the expected information at the estimate."""
    information = evidence.experiment.expected_information(evidence.estimate)
    return _around(evidence.estimate, standard_errors(invert(information)), level)


def invert(information: Array) -> Array:
    """The inverse of each matrix; NaN where it is not positive definite."""
    with np.errstate(all="ignore"):
        factors = factorise(list(information.transpose(1, 2, 0)))
        return np.where(factors.definite, factors.inverse(), np.nan).transpose(2, 0, 1)


def critical_value(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def _around(estimate: Array, se: Array, level: float) -> Bounds:
    margin = critical_value(level) * se
    return estimate - margin, estimate + margin
