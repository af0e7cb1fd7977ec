"""Loss functions. Under each, the Bayes estimate is g^-1(E g(x)) for some function g.

    squared error      (d - x)^2                             g(x) = x
    LINEX              exp(c (d - x)) - c (d - x) - 1        g(x) = exp(-c x)
    general entropy    (d / x)^c - c log(d / x) - 1          g(x) = x^-c

A balanced loss adds the loss from the maximum likelihood estimate m, with a weight w. Then
w g(m) + (1 - w) E g(x) takes the place of the expectation.
"""

import math
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.priors import Prior
from simstudy.inference.bayes.ranges import Range


@dataclass(frozen=True)
class Power:
    """g(x) = x ** exponent."""

    exponent: float

    def log(self, z: Array, scale: Range) -> Array:
        """If x can be negative, it is of a smooth function that grows as fast."""
        if scale.lower < 0:
            return self.exponent * np.log(np.hypot(1.0, scale.value(z)))
        return self.exponent * scale.log_value(z)

    def inverse(self, log_g: Array) -> Array:
        return np.exp(log_g / self.exponent)

    def is_bounded(self, scale: Range) -> bool:
        return scale.has_lower and scale.has_upper if self.exponent > 0 else scale.lower > 0

    def has_expectation_under(self, prior: Prior) -> bool:
        tails = prior.family.tails
        return (
            self.exponent < tails.far_out if self.exponent > 0 else -self.exponent < tails.near_zero
        )


@dataclass(frozen=True)
class Exponential:
    """g(x) = exp(rate x)."""

    rate: float

    def log(self, z: Array, scale: Range) -> Array:
        return self.rate * scale.value(z)

    def inverse(self, log_g: Array) -> Array:
        return log_g / self.rate

    def is_bounded(self, scale: Range) -> bool:
        return scale.has_upper if self.rate > 0 else scale.has_lower

    def has_expectation_under(self, prior: Prior) -> bool:
        return abs(self.rate) < prior.family.tails.rate


Transform = Power | Exponential
IDENTITY, SQUARE = Power(1.0), Power(2.0)


@dataclass(frozen=True)
class Loss:
    transform: Transform = IDENTITY
    weight: float = 0.0  # of the maximum likelihood estimate

    def is_defined_on(self, scale: Range) -> bool:
        """The general entropy loss is for positive quantities alone."""
        is_entropy = isinstance(self.transform, Power) and self.transform != IDENTITY
        return scale.lower >= 0 or not is_entropy

    @np.errstate(all="ignore")
    def balanced(self, estimate: Array, mle: Array) -> Array:
        """From the estimate under the loss that gives the MLE no weight."""
        if self.transform == IDENTITY:
            return self.weight * mle + (1 - self.weight) * estimate
        if isinstance(self.transform, Power):
            logs = self.transform.exponent * np.log([mle, estimate])
        else:
            logs = self.transform.rate * np.array([mle, estimate])
        shares = np.broadcast_to([self.weight, 1 - self.weight], (*mle.shape, 2))
        return self.transform.inverse(log_mean_exp(np.moveaxis(logs, 0, -1), shares))

    def without_expectation(self, scale: Range) -> float:
        """The estimate if E g is infinite: its limit if that is infinite too, or else NaN."""
        if self.transform == IDENTITY and scale.is_whole_line:
            return math.nan
        limit = float(self.transform.inverse(np.array(math.inf)))
        if self.transform == IDENTITY and scale.has_upper:
            return -limit
        return limit if math.isinf(limit) else math.nan


@np.errstate(all="ignore")
def log_mean_exp(logs: Array, weights: Array) -> Array:
    """Along the last axis, where the weights add to 1. It keeps the digits of tiny logs."""
    logs = np.where(weights > 0, logs, -np.inf)
    largest = logs.max(axis=-1)
    below = logs - largest[..., None]
    mean, deficit = ((weights * each(below)).sum(axis=-1) for each in (np.exp, np.expm1))
    found = largest + np.where(mean > 0.5, np.log1p(deficit), np.log(mean))
    return np.asarray(np.where(np.isinf(largest), largest, found))
