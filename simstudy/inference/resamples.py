"""The parametric bootstrap: resamples of fitted samples, and the statistics kept of each."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import Generic, NamedTuple

import numpy as np

from simstudy.arrays import Array, batches, count_true
from simstudy.inference import delta
from simstudy.inference.delta import PointEstimates
from simstudy.inference.experiment import Experiment, Samples
from simstudy.variables import FAILED_RESAMPLES, RESAMPLES_WITHOUT_PROFILE, RESAMPLES_WITHOUT_SE


class Statistic(Enum):
    """What can be kept of each resample."""

    ESTIMATE = auto()
    STUDENTIZED = auto()  # (estimate - parent's estimate) / se
    STUDENTIZED_ON_LINK = auto()  # the same, with all three on the scale of the link
    DEVIANCE = auto()  # of the profile likelihood, at the parent's estimate


# The variable of the results that counts the resamples which lack each statistic.
LEFT_OUT = {
    Statistic.ESTIMATE: FAILED_RESAMPLES,
    Statistic.STUDENTIZED: RESAMPLES_WITHOUT_SE,
    Statistic.STUDENTIZED_ON_LINK: RESAMPLES_WITHOUT_SE,
    Statistic.DEVIANCE: RESAMPLES_WITHOUT_PROFILE,
}


class Resampled(NamedTuple):
    """The bootstrap distribution of one statistic."""

    ordered: Array  # (sample, estimand, resample), with NaN last where there is no value
    usable: Array  # (sample, estimand): how many are not NaN


@dataclass(frozen=True)
class Bootstrap(Generic[Samples]):
    """Each resample reruns the whole test at its parent's estimate.

    Its seed is the parent's, with the resample's number, counted from 1, added to the last word.
    So its data need not be kept: they are drawn again whenever they are needed.
    """

    experiment: Experiment[Samples]
    parents: PointEstimates
    seeds: Array  # a row for each parent
    is_regular: Array  # for each parent, as in `Fits`
    size: int
    statistics: Collection[Statistic]

    @cached_property
    def parameters(self) -> Array:
        """The resamples' estimates, as (parent, parameter, resample); NaN where there is none.

        A resample is searched for several peaks only if its parent's likelihood gave cause.
        """
        experiment, parents = self.experiment, self.parents.parameters
        found, is_unfinished = experiment.resample(parents, self.seeds, self.size)
        for parent, number, drawn in self._redrawn(is_unfinished & self.is_regular[:, None]):
            found[parent, :, number] = experiment.finish_resamples(drawn, parents[parent])
        if not self.is_regular.all():
            is_doubtful = np.broadcast_to(~self.is_regular[:, None], is_unfinished.shape)
            for parent, number, drawn in self._redrawn(is_doubtful):
                fits = experiment.fit(drawn, len(parent), parents[parent], covariance=False)
                found[parent, :, number] = fits.estimate
        return found

    @cached_property
    def linked(self) -> Array:
        """The estimands on the scales of their links, as (parent, estimand, resample)."""
        return for_each_resample(partial(delta.linked_estimands, self.experiment), self.parameters)

    def distribution(self, statistic: Statistic) -> Resampled:
        return self._distributions[statistic]

    def left_out(self, statistic: Statistic) -> Array:
        """For each parent, the resamples that lack it, in the estimand which lacks it most."""
        usable, size = self.distribution(statistic).usable, self.parents.parameters.shape[1]
        fewest = usable[:, :size].min(axis=1)
        if statistic is not Statistic.ESTIMATE and self.experiment.functions:
            # An estimand that is infinite in the parent has no interval to leave resamples out of.
            is_finite = np.isfinite(self.parents.linked[:, size:])
            fewest = np.minimum(
                fewest, np.where(is_finite, usable[:, size:], self.size).min(axis=1)
            )
        return np.asarray(self.size - fewest)

    @cached_property
    def _distributions(self) -> dict[Statistic, Resampled]:
        kept = self._all_pivots() | {Statistic.ESTIMATE: self._estimands()}
        for values in kept.values():
            values.sort()
        return {
            statistic: Resampled(ordered, self.size - count_true(np.isnan(ordered)))
            for statistic, ordered in kept.items()
        }

    @np.errstate(all="ignore")
    def _estimands(self) -> Array:
        size, links = self.parents.parameters.shape[1], self.experiment.links
        values = np.empty((*self.parents.values.shape, self.size))
        values[:, :size] = self.parameters
        for i in range(size, len(links)):
            values[:, i] = links[i].invert(self.linked[:, i].copy())
        return values

    def _all_pivots(self) -> dict[Statistic, Array]:
        """The statistics that compare each resample with its parent."""
        shape = (*self.parents.values.shape, self.size)
        wanted = [each for each in self.statistics if each is not Statistic.ESTIMATE]
        kept: dict[Statistic, Array] = {each: np.full(shape, np.nan) for each in wanted}
        if not kept:
            return kept
        for parent, number, drawn in self._redrawn(~np.isnan(self.parameters[:, 0])):
            pivots = self._pivots(parent, drawn, self.parameters[parent, :, number])
            for statistic, values in pivots.items():
                kept[statistic][parent, :, number] = values
        return kept

    @np.errstate(all="ignore")
    def _pivots(self, parent: Array, drawn: Samples, parameters: Array) -> dict[Statistic, Array]:
        """For a batch of resamples, whose estimates are `parameters`."""
        experiment, parents, pivots = self.experiment, self.parents, {}
        if Statistic.DEVIANCE in self.statistics:
            pivots[Statistic.DEVIANCE] = experiment.deviance(
                drawn, parameters, parents.linked[parent]
            )
        if {Statistic.STUDENTIZED, Statistic.STUDENTIZED_ON_LINK}.isdisjoint(self.statistics):
            return pivots
        fits = experiment.refit(drawn, parameters)
        resamples = PointEstimates(experiment, parameters, fits.covariance, fits.root)
        if Statistic.STUDENTIZED in self.statistics:
            of_parameters = parameters - parents.parameters[parent]
            errors = np.column_stack(
                [of_parameters, parents.changes_in_functions(parent, parameters)]
            )
            pivots[Statistic.STUDENTIZED] = errors / resamples.se
        if Statistic.STUDENTIZED_ON_LINK in self.statistics:
            errors = resamples.linked - parents.linked[parent]
            pivots[Statistic.STUDENTIZED_ON_LINK] = errors / resamples.linked_se
        return pivots

    def _redrawn(self, wanted: Array) -> Iterator[tuple[Array, Array, Samples]]:
        """In batches, the resamples that a mask picks: their parents, numbers and data."""
        parents, numbers = np.nonzero(wanted)
        for part in batches(len(parents), self.experiment.batch_size):
            parent, number = parents[part], numbers[part]
            seeds = self.seeds.take(parent, 0)
            seeds[:, -1] += (number + 1).astype(np.uint64)
            truth = self.parents.parameters.take(parent, 0)
            yield parent, number, self.experiment.generate(truth, seeds)


def for_each_resample(function: Callable[[Array], Array], resampled: Array) -> Array:
    """Apply a function of rows of parameters to an array (sample, parameter, resample)."""
    samples, size, resamples = resampled.shape
    rows = function(resampled.swapaxes(1, 2).reshape(-1, size))
    return np.ascontiguousarray(rows.reshape(samples, resamples, -1).swapaxes(1, 2))
