"""The jackknife: each sample fitted again without one of its units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array, batches
from simstudy.inference.delta import PointEstimates
from simstudy.inference.experiment import Experiment, Samples


@dataclass(frozen=True)
class Jackknife:
    """One fit stands for a set of identical units. A fit that has no estimate is not listed."""

    parents: PointEstimates
    parent: Array  # for each fit, the row of its sample in `parents`
    units: Array  # how many units it stands for
    parameters: Array  # its estimate

    def total(self, terms: Array) -> Array:
        """For each parent, the sum over its units of each column of `terms`."""
        # bincount adds in order, so a sample's sum does not depend on its neighbours.
        count = len(self.parents.parameters)
        return np.column_stack([np.bincount(self.parent, self.units * t, count) for t in terms.T])

    @np.errstate(all="ignore")
    def mean(self, terms: Array) -> Array:
        return np.asarray(self.total(terms) / self.total(np.ones_like(terms)))

    @cached_property
    @np.errstate(all="ignore")
    def acceleration(self) -> Array:
        """Efron & Tibshirani (1993), equation 14.15, for each parent and estimand."""
        left_out = self.parameters
        if self.parents.model.functions:
            changes = self.parents.changes_in_functions(self.parent, left_out)
            left_out = np.column_stack([left_out, self._of_unit_size(changes)])
        deviation = self.mean(left_out)[self.parent] - left_out
        squares = self.total(deviation * deviation)
        skew = self.total(deviation * deviation * deviation) / (6 * squares * np.sqrt(squares))
        return np.where(np.isfinite(skew), skew, 0.0)

    def _of_unit_size(self, values: Array) -> Array:
        """Over the largest of their sample, so that cubes stay in range. Skewness has no unit."""
        largest = np.zeros((len(self.parents.parameters), values.shape[1]))
        np.maximum.at(largest, self.parent, np.abs(values))
        return np.asarray(values / largest[self.parent])


def leave_one_out(
    experiment: Experiment[Samples], samples: Samples, chosen: Array, parents: PointEstimates
) -> Jackknife:
    """`parents` has the estimate of each of the `chosen` samples, which are in rising order."""
    sample, label, units = samples.identical_units()
    wanted = np.flatnonzero(np.isin(sample, chosen))
    wanted = wanted[np.argsort(sample[wanted], kind="stable")]
    sample, label, units = sample[wanted], label[wanted], units[wanted]
    parent = np.searchsorted(chosen, sample)
    starts = parents.parameters[parent]
    found, is_unfinished = experiment.fit_without_units(samples, sample, label, starts)
    unfinished = np.flatnonzero(is_unfinished)
    for part in batches(len(unfinished), experiment.batch_size):
        fits = unfinished[part]
        reduced = samples.without_units(sample[fits], label[fits])
        found[fits] = experiment.refit(reduced, starts[fits], covariance=False).estimate
    exists = ~np.isnan(found[:, 0])
    return Jackknife(parents, parent[exists], units[exists], found[exists])
