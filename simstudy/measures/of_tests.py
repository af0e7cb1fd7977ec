"""The measure of a test: how often it rejects, which is its size or its power."""

from collections.abc import Sequence

import numpy as np

from simstudy.measures.inputs import Tests
from simstudy.measures.measure import AsTarget, Measure
from simstudy.measures.monte_carlo import Floats, share
from simstudy.measures.stopping_errors import with_added_trials
from simstudy.variables import PVALUE


def pvalues_of(
    estimates: Floats, pvalues: Floats | None, parameters: Sequence[str], axis: int
) -> Floats:
    """A parameter that is named pvalue, as in the results of SciPy's tests, is its own p-value."""
    found = np.full(estimates.shape, np.nan) if pvalues is None else pvalues.copy()
    if PVALUE in parameters:
        values = estimates.take(parameters.index(PVALUE), axis)
        is_probability = (values >= 0) & (values <= 1)
        np.moveaxis(found, axis, 0)[parameters.index(PVALUE)] = np.where(
            is_probability, values, np.nan
        )
    return found


REJECTION = Measure(
    name="rejection",
    heading="Rejection rate",
    of=Tests,
    compute=lambda tests: share(tests.reject, tests.exist),
    applies=lambda tests: np.asarray(tests.exist.any(axis=-1)),
    target=AsTarget(),
    cautious=lambda _, found: with_added_trials(found),
    is_share=True,
    has_unit=False,
    ideal="nominal size",
)
