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
    se: Floats | None = None
    pvalues: Floats | None = None
    # If each replication has a true value of its own. `truth` is then their mean.
    truths: Floats | None = None
    # If a replication can lack some estimates and have others: whether each has been run.
    is_finished: Flags | None = None

    @property
    def true_values(self) -> Floats:
        """With an axis for the replications."""
        return self.truth[..., None] if self.truths is None else self.truths

    @cached_property
    def finite(self) -> Floats:
        """The values that can be averaged."""
        return monte_carlo.finite(self.values)

    @property
    def errors(self) -> Floats:
        return self.finite - self.true_values

    @cached_property
    def mean(self) -> Measured:
        return monte_carlo.mean(self.finite)

    @cached_property
    def mse(self) -> Measured:
        return monte_carlo.mean(self.errors**2)

    @cached_property
    def variance(self) -> Measured:
        return monte_carlo.covariance(self.finite, self.finite)

    @cached_property
    def squared_se(self) -> Floats:
        """Of the estimates that can be averaged."""
        assert self.se is not None
        return monte_carlo.finite(np.where(np.isnan(self.finite), np.nan, self.se**2))

    @cached_property
    def exist(self) -> Flags:
        """Whether the cell's model has the parameter, and does more than test it."""
        is_meant = ~np.isnan(self.truth)
        if self.pvalues is not None:
            is_meant = is_meant & np.isnan(self.pvalues).all(axis=-1)
        return np.asarray(is_meant | ~np.isnan(self.values).all(axis=-1))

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
    estimates: Estimates | None = None
    reference: "Intervals | None" = None  # the reference estimator's, from the same samples

    @cached_property
    def cover(self) -> Flags:
        return (self.lower <= self._true_values) & (self._true_values <= self.upper)

    @property
    def can_cover(self) -> Flags:
        """Whether there is an interval, and a true value for it."""
        return self.exist & ~np.isnan(self._true_values)

    @property
    def _true_values(self) -> Floats:
        return self.truth[..., None] if self.estimates is None else self.estimates.true_values

    @cached_property
    def exist(self) -> Flags:
        return ~(np.isnan(self.lower) | np.isnan(self.upper))

    @cached_property
    def finite_widths(self) -> Floats:
        return monte_carlo.finite(self.upper - self.lower)


@dataclass(frozen=True)
class Tests:
    """The p-values of a parameter's test, which is made at 1 - level."""

    pvalues: Floats
    level: Floats | float
    reference: "Tests | None" = None

    @cached_property
    def exist(self) -> Flags:
        return ~np.isnan(self.pvalues)

    @cached_property
    def reject(self) -> Flags:
        # Rounded, or a p-value of exactly 0.1 would not reject at 1 - 0.9.
        return np.asarray(self.pvalues <= np.round(1 - np.asarray(self.level), 14)[..., None])
