"""Intervals from the normal approximation to the estimator."""

from statistics import NormalDist

import numpy as np

from simstudy.inference import delta
from simstudy.inference.evidence import Evidence
from simstudy.inference.fits import Array
from simstudy.inference.linear import factorise

Bounds = tuple[Array, Array]


def wald(evidence: Evidence, level: float) -> Bounds:
    """estimate +- z se, with the observed information."""
    return _around(evidence.estimate, evidence.se, level)


def wald_log(evidence: Evidence, level: float) -> Bounds:
    """The Wald interval of the logarithm of what is positive, and the logit of a probability."""
    return from_link_scale(evidence, _around(evidence.linked_estimate, evidence.linked_se, level))


@np.errstate(all="ignore")
def from_link_scale(evidence: Evidence, linked: Bounds) -> Bounds:
    links = evidence.experiment.links
    lower, upper = (
        np.column_stack([link.invert(side[:, i].copy()) for i, link in enumerate(links)])
        for side in linked
    )
    return lower, upper


def wald_expected(evidence: Evidence, level: float) -> Bounds:
    """With the expected information at the estimate."""
    experiment, parameters = evidence.experiment, evidence.parameters
    covariance = invert(experiment.expected_information(parameters))
    se = delta.standard_errors(experiment.functions, parameters, covariance)
    return _around(evidence.estimate, se, level)


@np.errstate(all="ignore")
def invert(information: Array) -> Array:
    """The inverse of each matrix; NaN where it is not positive definite."""
    factors = factorise(list(information.transpose(1, 2, 0)))
    return np.where(factors.definite, factors.inverse(), np.nan).transpose(2, 0, 1)


def critical_value(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


@np.errstate(all="ignore")
def _around(estimate: Array, se: Array, level: float) -> Bounds:
    margin = critical_value(level) * se
    return estimate - margin, estimate + margin
