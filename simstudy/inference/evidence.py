"""Fitted samples, with the resamples and other by-products that their intervals share."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from simstudy.inference import delta
from simstudy.inference.experiment import Data, Experiment
from simstudy.inference.fits import Array, Fits, Status


class Statistic(Enum):
    """What can be kept of each resample."""

    ESTIMATE = auto()
    STUDENTIZED = auto()  # (estimate - parent's estimate) / se
    STUDENTIZED_ON_LINK = auto()  # the same, with all three on the scale of the link
    DEVIANCE = auto()  # of the profile likelihood, at the parent's estimate


class Resampled(NamedTuple):
    ordered: Array  # (sample, estimand, resample), with NaN last where there is no value
    usable: Array  # (sample, estimand): how many are not NaN


@dataclass(frozen=True)
class Evidence:
    """Arrays have a row for each `usable` sample, and are computed when first asked for."""

    experiment: Experiment
    samples: Data
    fits: Fits
    seeds: Array
    resamples: int
    statistics: Collection[Statistic]

    @cached_property
    def usable(self) -> Array:
        return np.flatnonzero(self.fits.status == Status.OK)

    @cached_property
    def parameters(self) -> Array:
        return self.fits.estimate[self.usable]

    @cached_property
    def estimate(self) -> Array:
        return delta.estimands(self.experiment.functions, self.parameters)

    @cached_property
    def se(self) -> Array:
        covariance, root = self.fits.covariance[self.usable], self.fits.root[self.usable]
        return delta.standard_errors(self.experiment.functions, self.parameters, covariance, root)

    @cached_property
    def linked_estimate(self) -> Array:
        return delta.linked_estimands(self.experiment, self.parameters)

    @cached_property
    def linked_se(self) -> Array:
        covariance, root = self.fits.covariance[self.usable], self.fits.root[self.usable]
        return delta.linked_standard_errors(self.experiment, self.parameters, covariance, root)

    @cached_property
    def resampled_parameters(self) -> Array:
        """(sample, parameter, resample). Each reruns the whole test at its parent's estimate.

        Its seed is the parent's, with the resample's number, counted from 1, added to the last
        word. It is searched for several peaks only if its parent's likelihood gave cause.
        """
        experiment, is_plain = self.experiment, self.fits.is_plain[self.usable]
        found = experiment.resample(self.parameters, self.seeds[self.usable], self.resamples)
        for parent, number, drawn in self._redrawn(np.isinf(found[:, 0]) & is_plain[:, None]):
            found[parent, :, number] = experiment.finish_resamples(drawn, self.parameters[parent])
        if not is_plain.all():
            doubtful = np.broadcast_to(~is_plain[:, None], found[:, 0].shape)
            for parent, number, drawn in self._redrawn(doubtful):
                fits = experiment.fit(drawn, len(parent), self.parameters[parent], covariance=False)
                found[parent, :, number] = fits.estimate
        return found

    @cached_property
    def linked_resamples(self) -> Array:
        """(sample, estimand, resample), on the scales of the links."""
        linked = partial(delta.linked_estimands, self.experiment)
        return for_each_resample(linked, self.resampled_parameters)

    @cached_property
    def bootstrap(self) -> dict[Statistic, Resampled]:
        found = self.resampled_parameters
        shape = (*self.estimate.shape, self.resamples)
        kept: dict[Statistic, Array] = {
            each: np.full(shape, np.nan) for each in self.statistics if each != Statistic.ESTIMATE
        }
        for parent, number, drawn in self._redrawn(~np.isnan(found[:, 0])) if kept else ():
            for statistic, values in self._pivots(parent, drawn, found[parent, :, number]):
                kept[statistic][parent, :, number] = values
        kept[Statistic.ESTIMATE] = self._resampled_estimands()
        for values in kept.values():
            values.sort()
        return {
            statistic: Resampled(ordered, self.resamples - np.isnan(ordered).sum(-1))
            for statistic, ordered in kept.items()
        }

    @np.errstate(all="ignore")
    def _resampled_estimands(self) -> Array:
        size, links = self.parameters.shape[1], self.experiment.links
        values = np.empty((*self.estimate.shape, self.resamples))
        values[:, :size] = self.resampled_parameters
        for i in range(size, len(links)):
            values[:, i] = links[i].invert(self.linked_resamples[:, i].copy())
        return values

    @np.errstate(all="ignore")
    def _pivots(
        self, parent: Array, drawn: Data, parameters: Array
    ) -> list[tuple[Statistic, Array]]:
        """The statistics that compare resamples, fitted as `parameters`, with their parents."""
        experiment, target = self.experiment, self.linked_estimate[parent]
        pivots = []
        if Statistic.DEVIANCE in self.statistics:
            pivots.append((Statistic.DEVIANCE, experiment.deviance(drawn, parameters, target)))
        if {Statistic.STUDENTIZED, Statistic.STUDENTIZED_ON_LINK}.isdisjoint(self.statistics):
            return pivots
        fits = experiment.refit(drawn, parameters)
        covariance, root = fits.covariance, fits.root
        if Statistic.STUDENTIZED in self.statistics:
            error = parameters - self.parameters[parent]
            error = np.column_stack([error, self._changes_in_functions(parent, parameters)])
            se = delta.standard_errors(experiment.functions, parameters, covariance, root)
            pivots.append((Statistic.STUDENTIZED, error / se))
        if Statistic.STUDENTIZED_ON_LINK in self.statistics:
            error = delta.linked_estimands(experiment, parameters) - target
            se = delta.linked_standard_errors(experiment, parameters, covariance, root)
            pivots.append((Statistic.STUDENTIZED_ON_LINK, error / se))
        return pivots

    @np.errstate(all="ignore")
    def _changes_in_functions(self, parent: Array, parameters: Array) -> Array:
        """The functions at each row of `parameters`, less their estimates in that parent."""
        size, links = parameters.shape[1], self.experiment.links
        changes = np.empty((len(parent), len(links) - size))
        if changes.size:
            linked = delta.linked_estimands(self.experiment, parameters)
            for i in range(size, len(links)):
                estimate = self.linked_estimate[parent, i]
                changes[:, i - size] = links[i].difference(linked[:, i].copy(), estimate)
        return changes

    def _redrawn(self, wanted: Array) -> Iterator[tuple[Array, Array, Data]]:
        """In batches, the resamples that a mask picks: their parents, numbers and data."""
        parents, numbers = np.nonzero(wanted)
        for part in batches(len(parents), self.experiment.batch_size):
            parent, number = parents[part], numbers[part]
            seeds = self.seeds.take(self.usable[parent], 0)
            seeds[:, -1] += (number + 1).astype(np.uint64)
            yield parent, number, self.experiment.generate(self.parameters.take(parent, 0), seeds)

    @cached_property
    def acceleration(self) -> Array:
        """Efron & Tibshirani (1993), equation 14.15, over the units that can be left out."""
        sample, label, units = self.samples.groups()
        wanted = np.flatnonzero(np.isin(sample, self.usable))
        wanted = wanted[np.argsort(sample[wanted], kind="stable")]
        sample, label, units = sample[wanted], label[wanted], units[wanted]
        left_out = np.empty((len(sample), self.parameters.shape[1]))
        for part in batches(len(sample), self.experiment.batch_size):
            reduced = self.samples.without_units(sample[part], label[part])
            start = self.fits.estimate[sample[part]]
            fits = self.experiment.refit(reduced, start, covariance=False)
            left_out[part] = fits.estimate
        exists = ~np.isnan(left_out[:, 0])
        sample, units, left_out = sample[exists], units[exists], left_out[exists]
        if self.experiment.functions:
            changes = self._changes_in_functions(np.searchsorted(self.usable, sample), left_out)
            left_out = np.column_stack([left_out, _of_unit_size(changes, sample)])

        def total(terms: Array) -> Array:
            # bincount adds in order, so a sample's sum does not depend on its neighbours.
            sums = [np.bincount(sample, units * t, len(self.fits.status)) for t in terms.T]
            return np.column_stack(sums)

        with np.errstate(all="ignore"):
            deviation = (total(left_out) / total(np.ones_like(left_out)))[sample] - left_out
            squares = total(deviation * deviation)
            skew = total(deviation * deviation * deviation) / (6 * squares * np.sqrt(squares))
        acceleration: Array = np.where(np.isfinite(skew), skew, 0.0)[self.usable]
        return acceleration


@np.errstate(all="ignore")
def _of_unit_size(values: Array, sample: Array) -> Array:
    """Over the largest of their sample, so that cubes stay in range. Skewness has no unit."""
    largest = np.zeros((sample.max(initial=0) + 1, values.shape[1]))
    np.maximum.at(largest, sample, np.abs(values))
    scaled: Array = values / largest[sample]
    return scaled


def for_each_resample(function: Callable[[Array], Array], resampled: Array) -> Array:
    """Apply a function of rows of parameters to an array (sample, parameter, resample)."""
    samples, size, resamples = resampled.shape
    rows = function(resampled.swapaxes(1, 2).reshape(-1, size))
    return np.ascontiguousarray(rows.reshape(samples, resamples, -1).swapaxes(1, 2))


def batches(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
