"""From samples to results: fit, and build intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.inference.bootstrap import bias_corrected
from simstudy.inference.evidence import Evidence, Statistic
from simstudy.inference.experiment import Data, Experiment
from simstudy.inference.fits import Array, Status
from simstudy.inference.methods import METHODS, statistics_for

_RESAMPLES_AT_ONCE = 128_000
# The variables that count each statistic's unusable resamples.
LEFT_OUT = {
    Statistic.ESTIMATE: "failed_resamples",
    Statistic.STUDENTIZED: "resamples_without_se",
    Statistic.STUDENTIZED_ON_LINK: "resamples_without_se",
    Statistic.DEVIANCE: "resamples_without_profile",
}


class Analysis(NamedTuple):
    """What to compute from each sample."""

    methods: Sequence[str]
    levels: Sequence[float]
    resamples: int
    bias_corrected: bool = False

    @property
    def statistics(self) -> set[Statistic]:
        needed = statistics_for(self.methods)
        return {Statistic.ESTIMATE, *needed} if needed or self.bias_corrected else set()

    def fits(self, units: int) -> int:
        """Roughly how many one sample costs."""
        per_resample = bool(self.statistics) + 3 * (Statistic.DEVIANCE in self.statistics)
        profiles = 20 * len(self.levels) * sum("profile" in method for method in self.methods)
        return 2 + self.resamples * per_resample + profiles + units * ("bca" in self.methods)

    def batch_size(self, experiment: Experiment) -> int:
        if not self.statistics:
            return experiment.batch_size
        return min(experiment.batch_size, max(1, _RESAMPLES_AT_ONCE // self.resamples))

    def evidence(self, experiment: Experiment, samples: Data, seeds: Array) -> Evidence:
        fits = experiment.fit(samples, len(seeds))
        return Evidence(experiment, samples, fits, seeds, self.resamples, self.statistics)

    def results(self, evidence: Evidence) -> dict[str, Array]:
        """A row for each sample, which depends on no other. Bounds are by level, then method."""
        status, usable = evidence.fits.status, evidence.usable
        estimate, se = np.full((2, len(status), len(evidence.experiment.links)), np.nan)
        results = {"estimate": estimate, "se": se, "status": status}
        if self.methods:
            shape = (len(status), len(self.levels), len(self.methods), estimate.shape[1])
            results["lower"], results["upper"] = np.full((2, *shape), np.nan)
        counted = {each: name for each, name in LEFT_OUT.items() if each in self.statistics}
        results |= {name: np.zeros(len(status), np.int32) for name in counted.values()}
        if not len(usable):
            return results
        estimate[usable], se[usable] = evidence.estimate, evidence.se
        for i, level in enumerate(self.levels):
            for j, method in enumerate(self.methods):
                bounds = METHODS[method].bounds(evidence, level)
                results["lower"][usable, i, j], results["upper"][usable, i, j] = bounds
        for statistic, name in counted.items():
            left_out = self.resamples - _fewest_usable(evidence, statistic)
            results[name][usable] = np.maximum(results[name][usable], left_out)
        if self.bias_corrected:
            estimate[usable] = bias_corrected(evidence)
            lost = results[LEFT_OUT[Statistic.ESTIMATE]] == self.resamples
            results["status"] = np.where(lost, np.int8(Status.NO_RESAMPLES), status)
        return results


def _fewest_usable(evidence: Evidence, statistic: Statistic) -> Array:
    """For each sample, the resamples that serve the estimand which has the fewest."""
    usable, size = evidence.bootstrap[statistic].usable, evidence.parameters.shape[1]
    fewest: Array = usable[:, :size].min(axis=1)
    if statistic is Statistic.ESTIMATE or not evidence.experiment.functions:
        return fewest
    # An estimand that is infinite in the sample itself has no interval to leave resamples out of.
    finite = np.isfinite(evidence.linked_estimate[:, size:])
    of_functions = np.where(finite, usable[:, size:], evidence.resamples).min(axis=1)
    return np.asarray(np.minimum(fewest, of_functions))
