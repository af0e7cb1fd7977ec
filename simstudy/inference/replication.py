"""From samples to results: apply an estimator, and build its intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.experiment import Experiment, Samples
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import IntervalMethod
from simstudy.inference.resamples import LEFT_OUT, Statistic

_RESAMPLES_AT_ONCE = 256_000
_FITS_PER_DEVIANCE = 3


@dataclass(frozen=True)
class Inference:
    """What to compute from each sample."""

    intervals: Sequence[str]
    levels: Sequence[float]
    resamples: int
    estimator: Estimator = field(default_factory=MaximumLikelihood)

    @cached_property
    def methods(self) -> list[IntervalMethod[Any]]:
        """Those of the intervals that the estimator can give. The others' bounds are NaN."""
        return [method for name in self.intervals if (method := self.estimator.interval(name))]

    @cached_property
    def statistics(self) -> set[Statistic]:
        """What must be kept of each resample; empty if there need be no resamples."""
        needed = {method.resampled for method in self.methods if method.resampled}
        needed |= self.estimator.resampled
        return {Statistic.ESTIMATE, *needed} if needed else needed

    @property
    def diagnostics(self) -> set[str]:
        """The names of the variables that its results have beyond estimates and bounds."""
        return self._counts | self.estimator.diagnostics

    @property
    def _counts(self) -> set[str]:
        return {LEFT_OUT[statistic] for statistic in self.statistics}

    def cost_in_fits(self, units: int) -> int:
        """Roughly how many fits one sample costs, counting one for drawing it."""
        fits = 2 + self.estimator.further_fits + units * self.estimator.fits_per_unit
        if self.statistics:
            fits += self.resamples
        if Statistic.DEVIANCE in self.statistics:
            fits += self.resamples * _FITS_PER_DEVIANCE
        for method in self.methods:
            fits += len(self.levels) * method.fits_per_level + units * method.fits_per_unit
        return fits

    def batch_size(self, experiment: Experiment[Samples]) -> int:
        size = min(experiment.batch_size, self.estimator.most_at_once or experiment.batch_size)
        if not self.statistics:
            return size
        return min(size, max(1, _RESAMPLES_AT_ONCE // self.resamples))

    def fitted(
        self,
        experiment: Experiment[Samples],
        samples: Samples,
        seeds: Array,
        table_of: Callable[[int], object] | None = None,
    ) -> FittedSamples:
        return FittedSamples(experiment, samples, seeds, self.resamples, self.statistics, table_of)

    def results(self, fitted: FittedSamples) -> dict[str, Array]:
        """A row for each sample, which depends on no other. Bounds are by level, then method."""
        estimation = self.estimator.estimate(fitted)
        results = {
            "estimate": estimation.estimate,
            "se": estimation.se,
            "status": estimation.status,
            **estimation.diagnostics,
        }
        if self.intervals:
            results["lower"], results["upper"] = self._bounds(estimation)
        resampled = estimation.basis if isinstance(estimation.basis, FittedSamples) else fitted
        return results | self._resamples_left_out(resampled)

    def _bounds(self, estimation: Estimation) -> Array:
        (samples, estimands), basis = estimation.estimate.shape, estimation.basis
        bounds = np.full((2, samples, len(self.levels), len(self.intervals), estimands), np.nan)
        if basis is None or not len(basis.usable):
            return bounds
        lower, upper = bounds
        for i, level in enumerate(self.levels):
            for method in self.methods:
                place = basis.usable, i, self.intervals.index(method.name)
                lower[place], upper[place] = method.bounds(basis, level)
        return bounds

    def _resamples_left_out(self, fitted: FittedSamples) -> dict[str, Array]:
        counts = {name: np.zeros(len(fitted.seeds), np.int32) for name in sorted(self._counts)}
        for statistic in self.statistics:
            if len(rows := fitted.usable):
                count = counts[LEFT_OUT[statistic]]
                count[rows] = np.maximum(count[rows], fitted.bootstrap.left_out(statistic))
        return counts
