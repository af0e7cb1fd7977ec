"""Measures of a point estimator: Morris, White & Crowther (2019), Table 6.

An infinite estimate counts for the median, and is not averaged.
"""

import math

import numpy as np

from simstudy.measures.inputs import Estimates, Pair
from simstudy.measures.measure import AsTarget, Entry, Measure, Siblings
from simstudy.measures.monte_carlo import (
    Flags,
    Floats,
    Measured,
    covariance,
    exact,
    mean,
    median,
    root,
    share,
    squared_deviations,
)
from simstudy.measures.stopping_errors import widened_for_median, widened_for_skewness
from simstudy.variables import AT_BOUND

# One wild estimate in a hundred can carry a mean of squares, and a sample must meet several.
FLOOR_OF_SQUARES = 1000


def _bias(estimates: Estimates) -> Measured:
    if estimates.truths is not None:
        return mean(estimates.errors)
    return estimates.mean._replace(value=estimates.mean.value - estimates.truth)


def _relative_bias(estimates: Estimates) -> Measured:
    bias, mcse, n = _bias(estimates)
    truth = np.where(estimates.truth == 0, np.nan, estimates.truth)
    return Measured(bias / truth, mcse / np.abs(truth), n)


def _true_value(sibling: Siblings) -> Entry | None:
    average, bias, relative = (sibling(each.name) for each in (MEAN, BIAS, RELATIVE_BIAS))
    if not (average and bias and relative):
        return None
    # The ratio keeps its digits when a few huge estimates swamp the mean.
    value = bias.value / relative.value if abs(relative.value) > 1 else average.value - bias.value
    return Entry(value, math.nan, math.nan)


def _absolute_relative_bias(sibling: Siblings) -> Entry | None:
    if (signed := sibling(RELATIVE_BIAS.name)) is None:
        return None
    return signed._replace(value=abs(signed.value))


def _share_at_bound(estimates: Estimates) -> Measured:
    flags = estimates.diagnostics[AT_BOUND]
    return share(flags == 1, (flags >= 0) & ~np.isnan(estimates.values))


def _missing(estimates: Estimates) -> Measured:
    assert estimates.is_finished is not None, "is_in_study has seen to that"
    return share(
        np.isnan(estimates.values), np.broadcast_to(estimates.is_finished, estimates.values.shape)
    )


def _true_side(estimates: Estimates) -> Floats:
    """1 if the truth lies above the value for no effect, -1 if below, and else 0 or NaN."""
    return np.sign(estimates.truth - _given(estimates.no_effect))


def _wrong_sign(estimates: Estimates) -> Measured:
    side = np.sign(estimates.values - _given(estimates.no_effect)[..., None])
    return share(side * _true_side(estimates)[..., None] < 0, ~np.isnan(estimates.values))


def _has_true_effect(estimates: Estimates) -> Flags:
    """Where stress has no effect, neither side is wrong."""
    return np.abs(_true_side(estimates)) > 0


def _given(values: Floats | None) -> Floats:
    assert values is not None, "is_in_study has seen to that"
    return values


def _cautious_mean(estimates: Estimates, found: Measured) -> Measured:
    return widened_for_skewness(found, estimates.finite)


def _cautious_variance(estimates: Estimates, found: Measured) -> Measured:
    return widened_for_skewness(found, squared_deviations(estimates.finite))


def _cautious_mse(estimates: Estimates, found: Measured) -> Measured:
    return widened_for_skewness(found, estimates.errors**2)


TRUE_VALUE = Measure(name="true_value", heading="True", of=Estimates, derive=_true_value)
MEAN = Measure(
    name="mean",
    heading="Mean",
    of=Estimates,
    compute=lambda estimates: estimates.mean,
    target=AsTarget(relative_to="sd"),
    cautious=_cautious_mean,
    is_moment=True,
)
MEDIAN = Measure(
    name="median",
    heading="Median",
    of=Estimates,
    compute=lambda estimates: median(estimates.values),
    target=AsTarget(relative_to="sd"),
    cautious=lambda _, found: widened_for_median(found),
)
BIAS = Measure(
    name="bias",
    heading="Bias",
    of=Estimates,
    compute=_bias,
    applies=Estimates.has_finite_truth,
    target=AsTarget(relative_to="sd"),
    cautious=_cautious_mean,
    is_moment=True,
    ideal=0.0,
)
RELATIVE_BIAS = Measure(
    name="relative_bias",
    heading="Relative bias",
    of=Estimates,
    compute=_relative_bias,
    applies=Estimates.has_finite_truth,
    target=AsTarget(),
    cautious=_cautious_mean,
    is_moment=True,
    has_unit=False,
    ideal=0.0,
)
ABSOLUTE_RELATIVE_BIAS = Measure(
    name="absolute_relative_bias",
    heading="Absolute relative bias",
    of=Estimates,
    derive=_absolute_relative_bias,
    is_moment=True,
    has_unit=False,
)
VARIANCE = Measure(
    name="variance",
    heading="Variance",
    of=Estimates,
    compute=lambda estimates: estimates.variance,
    target=AsTarget(relative_to="value", floor=FLOOR_OF_SQUARES, relative_variance=2),
    cautious=_cautious_variance,
    is_moment=True,
)
EMPIRICAL_SE = Measure(
    name="empirical_se",
    heading="Empirical SE",
    of=Estimates,
    compute=lambda estimates: root(estimates.variance),
    target=AsTarget(relative_to="value", floor=FLOOR_OF_SQUARES, relative_variance=0.5),
    cautious=_cautious_variance,
    is_moment=True,
)
MSE = Measure(
    name="mse",
    heading="MSE",
    of=Estimates,
    compute=lambda estimates: estimates.mse,
    applies=Estimates.has_finite_truth,
    target=AsTarget(relative_to="value", floor=FLOOR_OF_SQUARES, relative_variance=2),
    cautious=_cautious_mse,
    is_moment=True,
)
RMSE = Measure(
    name="rmse",
    heading="RMSE",
    of=Estimates,
    compute=lambda estimates: root(estimates.mse),
    applies=Estimates.has_finite_truth,
    target=AsTarget(relative_to="value", floor=FLOOR_OF_SQUARES, relative_variance=0.5),
    cautious=_cautious_mse,
    is_moment=True,
)
ASYMPTOTIC_VARIANCE = Measure(
    name="asymptotic_variance",
    heading="Asymptotic variance",
    of=Estimates,
    compute=lambda estimates: exact(_given(estimates.asymptotic_variance)),
    is_in_study=lambda estimates: estimates.asymptotic_variance is not None,
)
SHARE_AT_BOUND = Measure(
    name="at_bound",
    heading="Share at bound",
    of=Estimates,
    compute=_share_at_bound,
    is_in_study=lambda estimates: AT_BOUND in estimates.diagnostics,
    applies=lambda estimates: estimates.diagnostics[AT_BOUND].max(axis=-1) >= 0,
    is_share=True,
    is_diagnostic=True,
    has_unit=False,
)
MISSING = Measure(
    name="missing",
    heading="Share missing",
    of=Estimates,
    compute=_missing,
    is_in_study=lambda estimates: estimates.is_finished is not None,
    applies=lambda estimates: _missing(estimates).value > 0,
    is_share=True,
    is_diagnostic=True,
    has_unit=False,
)
WRONG_SIGN = Measure(
    name="wrong_sign",
    heading="Share with wrong sign",
    of=Estimates,
    compute=_wrong_sign,
    is_in_study=lambda estimates: estimates.no_effect is not None,
    applies=_has_true_effect,
    is_share=True,
    is_diagnostic=True,
    has_unit=False,
)
COVARIANCE = Measure(
    name="covariance",
    heading="Covariance",
    of=Pair,
    compute=lambda pair: covariance(pair.first, pair.second),
    is_moment=True,
)
ASYMPTOTIC_COVARIANCE = Measure(
    name="asymptotic_covariance",
    heading="Asymptotic covariance",
    of=Pair,
    compute=lambda pair: exact(_given(pair.asymptotic_covariance)),
    is_in_study=lambda pair: pair.asymptotic_covariance is not None,
)
