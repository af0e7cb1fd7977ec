"""A measure of one cell, straight from its replications, for a target or a search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.measures.inputs import Estimates, Intervals, Outcomes, Tests
from simstudy.measures.measure import Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured
from simstudy.measures.of_tests import pvalues_of
from simstudy.study.model import Results
from simstudy.variables import ESTIMATED, FAILED_RESAMPLES, PVALUE


class Attained(NamedTuple):
    """By level, method and parameter; an axis that the measure lacks has length one."""

    value: Floats
    mcse: Floats  # NaN if it cannot be judged
    n: Array
    sd: Floats  # of the estimates
    applies: Flags

    @classmethod
    def of(cls, found: Measured, sd: Floats | float, applies: Flags | bool) -> "Attained":
        *fields, _ = np.broadcast_arrays(*found, sd, applies, np.empty((1, 1, 1)))
        return cls(*fields)


class CellResults(NamedTuple):
    """`results` has the truth, and the replications along the first axis of the rest."""

    results: Results
    parameters: Sequence[str]
    levels: Sequence[float]
    reference: "CellResults | None" = None

    def replications_last(self, name: str) -> Floats:
        # Contiguous, so that the order of a sum does not depend on the other axes.
        values = np.moveaxis(self.results[name], 0, -1)
        return np.ascontiguousarray(np.where(self.results["status"] == ESTIMATED, values, np.nan))

    def outcomes(self) -> Outcomes:
        diagnostics = {
            name: values
            for name, values in self.results.items()
            if values.shape == self.results["status"].shape and name != FAILED_RESAMPLES
        }
        return Outcomes(self.results["status"], diagnostics)

    def estimates(self) -> Estimates:
        values = self.replications_last("estimate")
        se, pvalues = (
            self.replications_last(n) if n in self.results else None for n in ("se", PVALUE)
        )
        return Estimates(
            values,
            self.results["truth"],
            reference=self.reference.replications_last("estimate") if self.reference else None,
            se=se,
            pvalues=pvalues_of(values, pvalues, self.parameters, 0),
        )

    def intervals(self) -> Intervals:
        return Intervals(
            self.replications_last("lower"),
            self.replications_last("upper"),
            self.results["truth"],
            estimates=self.estimates(),
            reference=self.reference.intervals() if self.reference else None,
        )

    def tests(self) -> Tests:
        pvalues, levels = self.estimates().pvalues, np.reshape(self.levels, (-1, 1, 1))
        assert pvalues is not None
        return Tests(pvalues, levels, self.reference.tests() if self.reference else None)


@np.errstate(all="ignore")
def attained(measure: Measure[Any], cell: CellResults, *, is_cautious: bool) -> Attained:
    if measure.of is Outcomes:
        return Attained.of(measure.evaluate(cell.outcomes(), is_cautious=is_cautious), np.nan, True)
    if measure.of is Tests:
        tests = cell.tests()
        found = measure.evaluate(tests, is_cautious=is_cautious)
        return Attained.of(found, np.nan, measure.applies(tests))
    estimates = cell.estimates()
    has_estimates = ~np.isnan(estimates.values).all(axis=-1)
    if measure.of is Intervals:
        intervals = cell.intervals()
        found = measure.evaluate(intervals, is_cautious=is_cautious)
        is_there = has_estimates | intervals.exist.any(axis=-1)
        return Attained.of(found, np.nan, is_there & measure.applies(intervals))
    found = measure.evaluate(estimates, is_cautious=is_cautious)
    is_there = has_estimates | (found.n > 0)  # a user's measure may need only the p-values
    return Attained.of(
        found, np.sqrt(estimates.variance.value), is_there & measure.applies(estimates)
    )
