"""What measures are computed from.

Replications run along the last axis of each array, and NaN marks one that has no estimate. The
axes before it, such as cell and parameter, are kept in the result.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.measures import monte_carlo
from simstudy.measures.monte_carlo import Flags, Floats, Measured
from simstudy.variables import ESTIMATED, PENDING


@dataclass(frozen=True)
class Outcomes:
    """How each replication of a cell ended."""

    status: Array
    diagnostics: Mapping[str, Array] = field(default_factory=dict)  # by the variable's name
    resamples: int | None = None  # of each replication
    is_life_test: bool = False

    @property
    def is_estimated(self) -> Flags:
        return np.asarray(self.status == ESTIMATED)

    @property
    def is_finished(self) -> Flags:
        return np.asarray(self.status > PENDING)


@dataclass(frozen=True)
class Estimates:
    """The point estimates of a parameter."""

    values: Floats
    truth: Floats  # NaN if the parameter has no true value
    diagnostics: Mapping[str, Array] = field(default_factory=dict)
    asymptotic_variance: Floats | None = None
    # If stress acts in the model: a parameter's value when it has no effect, or NaN for any other.
    no_effect: Floats | None = None
    # If estimators are compared: the reference estimator's values, from the same samples.
    reference: Floats | None = None

    @cached_property
    def finite(self) -> Floats:
        """The values that can be averaged."""
        return monte_carlo.finite(self.values)

    @property
    def errors(self) -> Floats:
        return self.finite - self.truth[..., None]

    @cached_property
    def mean(self) -> Measured:
        return monte_carlo.mean(self.finite)

    @cached_property
    def mse(self) -> Measured:
        return monte_carlo.mean(self.errors**2)

    @cached_property
    def exist(self) -> Flags:
        """Whether the cell's model has the parameter."""
        return np.asarray(~(np.isnan(self.truth) & np.isnan(self.values).all(axis=-1)))

    def has_finite_truth(self) -> Flags:
        return np.isfinite(self.truth)


@dataclass(frozen=True)
class Pair:
    """The finite estimates of two parameters."""

    first: Floats
    second: Floats
    asymptotic_covariance: Floats | None = None


@dataclass(frozen=True)
class Intervals:
    """The intervals of a parameter, by one method and at one level."""

    lower: Floats
    upper: Floats
    truth: Floats
    are_given: Flags | bool = True  # whether the estimator has the method

    @cached_property
    def exist(self) -> Flags:
        return ~(np.isnan(self.lower) | np.isnan(self.upper))

    @cached_property
    def finite_widths(self) -> Floats:
        return monte_carlo.finite(self.upper - self.lower)
