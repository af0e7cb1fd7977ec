"""Measures of an interval. An infinite bound counts for coverage, and is not averaged."""

import numpy as np

from simstudy.measures.inputs import Intervals
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured, finite, mean, share
from simstudy.measures.stopping_errors import widened_for_skewness, with_added_trials


def _bias_eliminated_coverage(intervals: Intervals) -> Measured:
    """Of the truth plus the bias, which for one true value is the mean of the estimates."""
    estimates = intervals.estimates
    assert estimates is not None, "is_in_study has seen to that"
    centre = estimates.mean.value[..., None]
    if estimates.truths is not None:
        centre = estimates.truths + mean(estimates.errors).value[..., None]
    covers = (intervals.lower <= centre) & (centre <= intervals.upper)
    return share(covers, intervals.exist & ~np.isnan(centre))


def _are_given(intervals: Intervals) -> Flags:
    return np.asarray(intervals.are_given)


def _mean_bound(intervals: Intervals, bounds: Floats) -> Measured:
    return mean(np.where(intervals.exist, finite(bounds), np.nan))


COVERAGE = Measure(
    name="coverage",
    heading="Coverage",
    of=Intervals,
    compute=lambda intervals: share(intervals.cover, intervals.can_cover),
    # An interval can cover an infinite value.
    applies=lambda intervals: ~np.isnan(intervals.truth) & intervals.are_given,
    target=AsTarget(),
    cautious=lambda _, found: with_added_trials(found),
    is_share=True,
    has_unit=False,
    ideal="nominal level",
)
BIAS_ELIMINATED_COVERAGE = Measure(
    name="bias_eliminated_coverage",
    heading="Bias-eliminated coverage",
    of=Intervals,
    compute=_bias_eliminated_coverage,
    is_in_study=lambda intervals: intervals.estimates is not None,
    applies=_are_given,
    target=AsTarget(),
    cautious=lambda _, found: with_added_trials(found),
    is_share=True,
    has_unit=False,
    ideal="nominal level",
)
WIDTH = Measure(
    name="width",
    heading="Mean width",
    of=Intervals,
    compute=lambda intervals: mean(intervals.finite_widths),
    applies=_are_given,
    target=AsTarget(relative_to="value", relative_variance=0.1),
    cautious=lambda intervals, found: widened_for_skewness(found, intervals.finite_widths),
)
LOWER = Measure(
    name="lower",
    heading="Mean lower",
    of=Intervals,
    compute=lambda intervals: _mean_bound(intervals, intervals.lower),
    applies=_are_given,
)
UPPER = Measure(
    name="upper",
    heading="Mean upper",
    of=Intervals,
    compute=lambda intervals: _mean_bound(intervals, intervals.upper),
    applies=_are_given,
)
