"""Apply every registered measure to a batch of cells."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, groupby, product
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis.summaries.batches import Batch, labels_of
from simstudy.analysis.summaries.estimators import ESTIMATOR
from simstudy.analysis.summaries.life_tests import is_life_test
from simstudy.analysis.summaries.quantities import Quantity, pair_name
from simstudy.arrays import Array
from simstudy.measures import MEASURES
from simstudy.measures.inputs import Estimates, Intervals, Outcomes, Pair, Tests
from simstudy.measures.measure import Inputs, Measure
from simstudy.measures.monte_carlo import Flags, Floats, Measured, mean
from simstudy.measures.of_tests import pvalues_of
from simstudy.variables import (
    ESTIMATED,
    EXTENT_OF_TEST,
    FAILED_RESAMPLES,
    GIVES_INTERVAL,
    MESSAGE,
    OF_ESTIMATORS,
    PVALUE,
    VARIABLES,
    label_at_level,
)

# These are the results themselves, or text. Any other variable of a replication is a diagnostic.
_NOT_DIAGNOSTIC = ("estimate", "se", "status", MESSAGE)
_BY_PARAMETER = ("parameter", "replication")


class Row(NamedTuple):
    """One quantity, with an entry for each cell of the batch."""

    quantity: Quantity
    measured: Measured
    exists: Flags


class BatchMeasures:
    """`about` describes the run, and `no_effect` is as `Estimates` has it. `own` are a user's."""

    def __init__(
        self,
        batch: Batch,
        status: Array,
        about: Mapping[str, Any],
        no_effect: Floats | None,
        own: Sequence[Measure[Any]] = (),
    ) -> None:
        self._batch, self._about, self._own = batch, about, own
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
        self._levels: list[float] = np.atleast_1d(about["level"]).tolist()
        values, truths = self._read("estimate"), None
        if "replication" in batch.results["truth"].dims:
            truths = batch.read("truth", *_BY_PARAMETER)
        self.estimates = Estimates(
            values,
            batch.read("truth", "parameter") if truths is None else mean(truths).value,
            self._diagnostics("parameter"),
            None if self._asymptotic is None else self._asymptotic.diagonal(0, 1, 2),
            no_effect,
            self._read("estimate", of_reference=True) if "reference" in about else None,
            self._read("se") if "se" in batch.results else None,
            self._pvalues(values),
            truths,
            self.outcomes.is_finished[:, None]
            if MESSAGE in batch.results or not self.outcomes.is_life_test
            else None,
        )

    def rows(self) -> Iterator[Row]:
        """Neighbours in the registry that are of one kind stay together for each parameter."""
        rows_of = {
            Outcomes: self._of_cells,
            Estimates: self._of_estimates,
            Pair: self._of_pairs,
            Intervals: self._of_intervals,
            Tests: self._of_tests,
        }
        computed = [*(measure for measure in MEASURES.values() if measure.compute), *self._own]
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
        lower, upper = (self._read(side, "level", "method") for side in ("lower", "upper"))
        others = None
        if "reference" in self._about:
            others = [
                self._read(side, "level", "method", of_reference=True)
                for side in ("lower", "upper")
            ]
        given, estimates = None, self.estimates
        if GIVES_INTERVAL in self._batch.results.data_vars:
            given = self._batch.read(GIVES_INTERVAL, "method")
        for (k, level), (j, method) in product(
            enumerate(self._levels), enumerate(self._about["methods"])
        ):
            are_given = True if given is None else given[:, j, None] != 0
            reference = None
            if others:
                bounds = others[0][:, k, j], others[1][:, k, j]
                reference = Intervals(*bounds, estimates.truth, estimates=estimates)
            intervals = Intervals(
                lower[:, k, j], upper[:, k, j], estimates.truth, are_given, estimates, reference
            )
            yield from self._by_parameter(measures, intervals, method, level)

    def _of_tests(self, measures: Sequence[Measure[Any]]) -> Iterator[Row]:
        if (pvalues := self.estimates.pvalues) is None:
            return
        others = None
        if self.estimates.reference is not None:
            others = self._pvalues(self.estimates.reference, of_reference=True)
        for level in self._levels:
            tests = Tests(pvalues, level, None if others is None else Tests(others, level))
            yield from self._by_parameter(measures, tests, "", level)

    def _by_parameter(
        self, measures: Sequence[Measure[Inputs]], inputs: Inputs, method: str, level: float | None
    ) -> Iterator[Row]:
        found: list[tuple[str, Measured, Flags]] = []
        for measure in measures:
            # These say for themselves where they apply, which may be where there is no estimate.
            is_free = measure.of is Tests or measure in self._own
            found += self._evaluated([measure], inputs, self.estimates.exist | is_free)
        for i, parameter in enumerate(self._parameters):
            for name, (value, mcse, n), exists in found:
                measured = Measured(value[:, i], mcse[:, i], n[:, i])
                quantity = Quantity(parameter, method, name, level or self._level_in(parameter))
                yield Row(quantity, measured, exists[:, i])

    def _level_in(self, parameter: str) -> float | None:
        """Of a parameter whose estimate depends on it."""
        return next((v for v in self._levels if parameter.endswith(label_at_level("", v))), None)

    def _evaluated(
        self, measures: Sequence[Measure[Inputs]], inputs: Inputs, exists: Flags
    ) -> Iterator[tuple[str, Measured, Flags]]:
        for measure in measures:
            if measure.is_in_study(inputs):
                measured = measure.evaluate(inputs, is_cautious=self._is_cautious)
                yield measure.name, measured, exists & measure.applies(inputs)

    def _read(self, name: str, *dims: str, of_reference: bool = False) -> Floats:
        """By cell, those dimensions, parameter and replication; NaN where there is no estimate."""
        if of_reference:
            place = labels_of(self._batch.results, ESTIMATOR).index(self._about["reference"])
            values = self._batch.read_at(ESTIMATOR, place, name, *dims, *_BY_PARAMETER)
            status = self._batch.read_at(ESTIMATOR, place, "status", "replication")
        else:
            values, status = self._batch.read(name, *dims, *_BY_PARAMETER), self.outcomes.status
        inner = tuple(range(1, values.ndim - 1))
        return np.where(np.expand_dims(status == ESTIMATED, inner), values, np.nan)

    def _pvalues(self, estimates: Floats, *, of_reference: bool = False) -> Floats | None:
        if PVALUE in self._batch.results.data_vars:
            pvalues = self._read(PVALUE, of_reference=of_reference)
            return pvalues_of(estimates, pvalues, self._parameters, 1)
        if PVALUE in self._parameters and not self.outcomes.is_life_test:
            return pvalues_of(estimates, None, self._parameters, 1)
        return None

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
