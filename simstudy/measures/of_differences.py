"""An estimator's measures against those of a reference estimator.

Both see the same samples, so a comparison has a far smaller Monte Carlo error than either has.
A difference counts only the replications in which both have a value.
"""

import numpy as np

from simstudy.measures.inputs import Estimates, Intervals, Tests
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import (
    Flags,
    Floats,
    Measured,
    covariance,
    finite,
    mean,
    paired_difference,
    relative_influence,
    squared_deviations,
)
from simstudy.measures.of_estimates import FLOOR_OF_SQUARES
from simstudy.measures.stopping_errors import widened_for_skewness, with_added_disagreements


def _has_reference(inputs: Estimates | Intervals | Tests) -> bool:
    return inputs.reference is not None


def _reference(estimates: Estimates) -> Floats:
    assert estimates.reference is not None, "is_in_study has seen to that"
    return finite(estimates.reference)


def _differences(estimates: Estimates) -> Floats:
    return estimates.finite - _reference(estimates)


def _differences_of_squares(estimates: Estimates) -> Floats:
    return estimates.errors**2 - (_reference(estimates) - estimates.true_values) ** 2


def _influence_on_precision(estimates: Estimates) -> Floats:
    return relative_influence(squared_deviations(_reference(estimates))) - relative_influence(
        squared_deviations(estimates.finite)
    )


def _relative_precision(estimates: Estimates) -> Measured:
    """Each variance rests on all of its estimator's replications, as the empirical SEs do."""
    reference = _reference(estimates)
    ratio = covariance(reference, reference).value / estimates.variance.value
    mcse = ratio * np.linalg.norm(_influence_on_precision(estimates), axis=-1)
    return Measured(ratio - 1, mcse, estimates.variance.n)


def _both_exist(inputs: Intervals | Tests) -> Flags:
    assert inputs.reference is not None, "is_in_study has seen to that"
    return inputs.exist & inputs.reference.exist


def _coverage_difference(intervals: Intervals) -> Measured:
    assert intervals.reference is not None, "is_in_study has seen to that"
    counted = _both_exist(intervals) & intervals.can_cover
    return paired_difference(intervals.cover, intervals.reference.cover, counted)


def _rejection_difference(tests: Tests) -> Measured:
    assert tests.reference is not None, "is_in_study has seen to that"
    return paired_difference(tests.reject, tests.reference.reject, _both_exist(tests))


def _widened(found: Measured, terms: Floats) -> Measured:
    """The reference's own terms are all zero, and have no skewness."""
    return found._replace(mcse=np.fmax(widened_for_skewness(found, terms).mcse, found.mcse))


BIAS_DIFFERENCE = Measure(
    name="bias_difference",
    heading="Bias difference",
    of=Estimates,
    compute=lambda estimates: mean(_differences(estimates)),
    is_in_study=_has_reference,
    target=AsTarget(relative_to="sd"),
    cautious=lambda estimates, found: _widened(found, _differences(estimates)),
    is_paired=True,
    is_moment=True,
    is_diagnostic=True,
    ideal=0.0,
)
MSE_DIFFERENCE = Measure(
    name="mse_difference",
    heading="MSE difference",
    of=Estimates,
    compute=lambda estimates: mean(_differences_of_squares(estimates)),
    is_in_study=_has_reference,
    applies=Estimates.has_finite_truth,
    target=AsTarget(floor=FLOOR_OF_SQUARES),
    cautious=lambda estimates, found: _widened(found, _differences_of_squares(estimates)),
    is_paired=True,
    is_moment=True,
    is_diagnostic=True,
    ideal=0.0,
)
RELATIVE_PRECISION = Measure(
    name="relative_precision",
    heading="Relative precision",
    of=Estimates,
    compute=_relative_precision,
    is_in_study=_has_reference,
    target=AsTarget(floor=FLOOR_OF_SQUARES),
    cautious=lambda estimates, found: _widened(found, _influence_on_precision(estimates)),
    is_paired=True,
    is_moment=True,
    is_diagnostic=True,
    has_unit=False,
    ideal=0.0,
)
COVERAGE_DIFFERENCE = Measure(
    name="coverage_difference",
    heading="Coverage difference",
    of=Intervals,
    compute=_coverage_difference,
    is_in_study=_has_reference,
    applies=lambda intervals: ~np.isnan(intervals.truth) & _both_exist(intervals).any(axis=-1),
    target=AsTarget(),
    cautious=lambda _, found: with_added_disagreements(found),
    is_paired=True,
    has_unit=False,
    ideal=0.0,
)
REJECTION_DIFFERENCE = Measure(
    name="rejection_difference",
    heading="Rejection difference",
    of=Tests,
    compute=_rejection_difference,
    is_in_study=_has_reference,
    applies=lambda tests: np.asarray(_both_exist(tests).any(axis=-1)),
    target=AsTarget(),
    cautious=lambda _, found: with_added_disagreements(found),
    is_paired=True,
    has_unit=False,
    ideal=0.0,
)
