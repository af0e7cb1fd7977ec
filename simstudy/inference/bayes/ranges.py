"""The values that a quantity may take, and a free scale on which it may take any."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from simstudy.arrays import Array
from simstudy.inference.links import LOG, LOGIT, Link
from simstudy.inference.parameters import Parameter

LARGEST_EXPONENT = 700.0  # exp of more would overflow


class Range(NamedTuple):
    """The free scale z is the logarithm of the distance to one bound, or the logit between two."""

    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def of_parameter(cls, parameter: Parameter) -> "Range":
        return cls(0.0) if parameter.may_be_zero else cls.of_link(parameter.link)

    @classmethod
    def of_link(cls, link: Link) -> "Range":
        if link is LOGIT:
            return cls(0.0, 1.0)
        return cls(0.0) if link is LOG else cls()

    @property
    def has_lower(self) -> bool:
        return self.lower > -math.inf

    @property
    def has_upper(self) -> bool:
        return self.upper < math.inf

    @property
    def is_whole_line(self) -> bool:
        return not (self.has_lower or self.has_upper)

    def within(self, other: "Range") -> "Range":
        return Range(max(self.lower, other.lower), min(self.upper, other.upper))

    def value(self, z: Array) -> Array:
        if self.is_whole_line:
            return z
        if self.has_lower and self.has_upper:
            return np.asarray(self.lower + (self.upper - self.lower) * expit(z))
        return self.lower + np.exp(z) if self.has_lower else self.upper - np.exp(-z)

    def finite_value(self, z: Array) -> Array:
        """Where the value would round to 0 or overflow, the last one that does not."""
        if self.is_whole_line:
            return z
        return self.value(np.clip(z, -LARGEST_EXPONENT, LARGEST_EXPONENT))

    def log_value(self, z: Array) -> Array:
        """It keeps its digits where the value itself rounds to 0."""
        if self.lower != 0:
            return np.log(self.value(z))
        return math.log(self.upper) + log_expit(z) if self.has_upper else z

    def log_complement(self, z: Array) -> Array:
        """log(1 - value), which keeps its digits near 1."""
        if self.upper != 1:
            return np.log1p(-self.value(z))
        return np.asarray(math.log(1 - self.lower) + log_expit(-z))

    def log_slope(self, z: Array) -> Array:
        """Of the value against z: the logarithm of the Jacobian."""
        if self.is_whole_line:
            return np.zeros_like(z)
        if self.has_lower and self.has_upper:
            return np.asarray(math.log(self.upper - self.lower) + 2 * log_expit(z) - z)
        return z if self.has_lower else -z

    def free(self, value: Array) -> Array:
        """The inverse of `value`. It is not finite for a value on or beyond a bound."""
        z = value if self.is_whole_line else np.zeros_like(value)
        if self.has_lower:
            z = z + np.log(value - self.lower)
        if self.has_upper:
            z = z - np.log(self.upper - value)
        return z
