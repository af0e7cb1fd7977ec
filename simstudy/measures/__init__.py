"""The performance measures by name. Summaries, tables, plots and targets all read this registry."""

from typing import Any

from simstudy.measures import (
    of_cells,
    of_differences,
    of_estimates,
    of_intervals,
    of_posteriors,
    of_standard_errors,
    of_tests,
)
from simstudy.measures.measure import Measure

# A summary lists them in this order.
_REGISTERED: list[Measure[Any]] = [
    of_cells.ESTIMABLE,
    of_cells.ESTIMABLE_COUNT,
    of_cells.NOT_CONVERGED,
    of_posteriors.IMPROPER,
    of_posteriors.MEAN_EFFECTIVE_DRAWS,
    of_posteriors.SHARE_SHORT_OF_DRAWS,
    of_cells.ESTIMABLE_RESAMPLES,
    of_cells.RESAMPLES_WITH_SE,
    of_cells.RESAMPLES_WITH_PROFILE,
    of_cells.SHARE_OF_NEGATIVE_LIFETIMES,
    of_cells.FAILURES,
    of_cells.DURATION,
    of_estimates.TRUE_VALUE,
    of_estimates.MEAN,
    of_estimates.MEDIAN,
    of_estimates.BIAS,
    of_estimates.RELATIVE_BIAS,
    of_estimates.ABSOLUTE_RELATIVE_BIAS,
    of_estimates.VARIANCE,
    of_estimates.MSE,
    of_estimates.RMSE,
    of_estimates.EMPIRICAL_SE,
    of_standard_errors.MODEL_SE,
    of_standard_errors.RELATIVE_SE_ERROR,
    of_estimates.ASYMPTOTIC_VARIANCE,
    of_estimates.SHARE_AT_BOUND,
    of_estimates.COVARIANCE,
    of_estimates.ASYMPTOTIC_COVARIANCE,
    of_estimates.WRONG_SIGN,
    of_estimates.MISSING,
    of_posteriors.SHARE_WITHOUT_EXPECTATION,
    of_differences.BIAS_DIFFERENCE,
    of_differences.MSE_DIFFERENCE,
    of_differences.RELATIVE_PRECISION,
    of_intervals.COVERAGE,
    of_intervals.WIDTH,
    of_intervals.LOWER,
    of_intervals.UPPER,
    of_intervals.BIAS_ELIMINATED_COVERAGE,
    of_differences.COVERAGE_DIFFERENCE,
    of_tests.REJECTION,
    of_differences.REJECTION_DIFFERENCE,
]
MEASURES = {measure.name: measure for measure in _REGISTERED}


def names_of(inputs: type) -> list[str]:
    """The measures that are computed from that kind of input, such as `Estimates`."""
    return [name for name, measure in MEASURES.items() if measure.of is inputs]
