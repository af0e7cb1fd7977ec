"""Apply every registered measure to a batch of cells."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis.summaries.batches import Batch, labels_of
from simstudy.analysis.summaries.estimators import ESTIMATOR
from simstudy.analysis.summaries.life_tests import is_life_test
from simstudy.analysis.summaries.quantities import Quantity, pair_name
from simstudy.arrays import Array
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals, Outcomes, Pair
from simstudy.measures.measure import Inputs, Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured
from simstudy.variables import (
    ESTIMATED,
    EXTENT_OF_TEST,
    FAILED_RESAMPLES,
    GIVES_INTERVAL,
    MESSAGE,
    OF_ESTIMATORS,
    VARIABLES,
)

# These are the results themselves, or text. Any other variable of a replication is a diagnostic.
_NOT_DIAGNOSTIC = ("estimate", "se", "status", MESSAGE)


class Row(NamedTuple):
    """One quantity, with an entry for each cell of the batch."""

    quantity: Quantity
    measured: Measured
    exists: Flags


class BatchMeasures:
    """`about` describes the run, and `no_effect` is as `Estimates` has it."""

    def __init__(
        self, batch: Batch, status: Array, about: Mapping[str, Any], no_effect: Floats | None
    ) -> None:
        self._batch, self._about = batch, about
        self._parameters: list[str] = about["parameters"]
        # A summary reports the errors by which its cells were stopped.
        self._is_cautious = batch.results.attrs.get("mcse") == "cautious"
        self._asymptotic = self._asymptotic_covariance()
        resamples = None
        if FAILED_RESAMPLES in batch.results:
            resamples = batch.results[FAILED_RESAMPLES].attrs["resamples"]
        self.outcomes = Outcomes(
            status, self._diagnostics(), resamples, is_life_test(batch.results)
        )
        self.estimates = Estimates(
            self._where_estimated(batch.read("estimate", "parameter", "replication")),
            batch.read("truth", "parameter"),
            self._diagnostics("parameter"),
            None if self._asymptotic is None else self._asymptotic.diagonal(0, 1, 2),
            no_effect,
            self._of_reference(),
        )

    def rows(self) -> Iterator[Row]:
        """Neighbours in the registry that are of one kind stay together for each parameter."""
        rows_of = {
            Outcomes: self._of_cells,
            Estimates: self._of_estimates,
            Pair: self._of_pairs,
            Intervals: self._of_intervals,
        }
        computed = (measure for measure in MEASURES.values() if measure.compute)
        for (inputs, _), measures in groupby(computed, lambda m: (m.of, m.is_diagnostic)):
            yield from rows_of[inputs](list(measures))

    def _of_cells(self, measures: Sequence[Measure[Any]]) -> Iterator[Row]:
        everywhere = np.ones(len(self.outcomes.status), bool)
        for name, measured, exists in self._evaluated(measures, self.outcomes, everywhere):
            yield Row(Quantity("", "", name), measured, exists)

    def _of_estimates(self, measures: Sequence[Measure[Any]]) -> Iterator[Row]:
        return self._by_parameter(measures, self.estimates, "", None)

    def _of_pairs(self, measures: Sequence[Measure[Any]]) -> Iterator[Row]:
        values, exist = self.estimates.finite, self.estimates.exist
        for (i, first), (j, second) in combinations(enumerate(self._parameters), 2):
            asymptotic = None if self._asymptotic is None else self._asymptotic[:, i, j]
            pair, both_exist = (
                Pair(values[:, i], values[:, j], asymptotic),
                exist[:, i] & exist[:, j],
            )
            for name, measured, exists in self._evaluated(measures, pair, both_exist):
                yield Row(Quantity(first, "", pair_name(name, first, second)), measured, exists)

    def _of_intervals(self, measures: Sequence[Measure[Any]]) -> Iterator[Row]:
        if not self._about["methods"]:
            return
        axes = ("level", "method", "parameter", "replication")
        lower, upper = self._batch.read("lower", *axes), self._batch.read("upper", *axes)
        given = None
        if GIVES_INTERVAL in self._batch.results.data_vars:
            given = self._batch.read(GIVES_INTERVAL, "method")
        for k, level in enumerate(np.atleast_1d(self._about["level"]).tolist()):
            for j, method in enumerate(self._about["methods"]):
                usable_lower = self._where_estimated(lower[:, k, j])
                are_given = True if given is None else given[:, j, None] != 0
                intervals = Intervals(usable_lower, upper[:, k, j], self.estimates.truth, are_given)
                yield from self._by_parameter(measures, intervals, method, level)

    def _by_parameter(
        self, measures: Sequence[Measure[Inputs]], inputs: Inputs, method: str, level: float | None
    ) -> Iterator[Row]:
        found = list(self._evaluated(measures, inputs, self.estimates.exist))
        for i, parameter in enumerate(self._parameters):
            for name, (value, mcse, n), exists in found:
                measured = Measured(value[:, i], mcse[:, i], n[:, i])
                yield Row(Quantity(parameter, method, name, level), measured, exists[:, i])

    def _evaluated(
        self, measures: Sequence[Measure[Inputs]], inputs: Inputs, exists: Flags
    ) -> Iterator[tuple[str, Measured, Flags]]:
        for measure in measures:
            if measure.is_in_study(inputs):
                measured = measure.evaluate(inputs, is_cautious=self._is_cautious)
                yield measure.name, measured, exists & measure.applies(inputs)

    def _where_estimated(self, values: Floats) -> Floats:
        return np.where(self.outcomes.is_estimated[:, None], values, np.nan)

    def _of_reference(self) -> Floats | None:
        if "reference" not in self._about:
            return None
        place = labels_of(self._batch.results, ESTIMATOR).index(self._about["reference"])
        values = self._batch.read_at(ESTIMATOR, place, "estimate", "parameter", "replication")
        status = self._batch.read_at(ESTIMATOR, place, "status", "parameter", "replication")
        return np.where(status == ESTIMATED, values, np.nan)

    def _diagnostics(self, *dims: str) -> dict[str, Array]:
        """Those that have a value for each replication and each place along `dims`."""
        return {
            name: self._batch.read(name, *dims, "replication")
            for name, variable in (VARIABLES | EXTENT_OF_TEST | OF_ESTIMATORS).items()
            if variable.dims == ("replication", *dims)
            and name in self._batch.results.data_vars
            and name not in _NOT_DIAGNOSTIC
        }

    def _asymptotic_covariance(self) -> Floats | None:
        if "asymptotic_covariance" not in self._batch.results:
            return None
        matrices = self._batch.read("asymptotic_covariance", "parameter", "other_parameter")
        others = labels_of(self._batch.results, "other_parameter")
        return matrices[:, :, [others.index(name) for name in self._parameters]]
