"""Fitted samples, with the resamples and other by-products that their intervals share."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.inference import delta
from simstudy.inference.experiment import Data, Experiment
from simstudy.inference.fits import Array, Fits, Status


class Statistic(Enum):
    """What can be kept of each resample."""

    ESTIMATE = auto()
    STUDENTIZED = auto()  # (estimate - parent's estimate) / se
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
        covariance = self.fits.covariance[self.usable]
        return delta.standard_errors(self.experiment.functions, self.parameters, covariance)

    @cached_property
    def bootstrap(self) -> dict[Statistic, Resampled]:
        """Each resample reruns the whole test at its parent's estimate.

        Its seed is the parent's, with the resample's number, counted from 1, added to the last
        word.
        """
        experiment = self.experiment
        found = experiment.resample(self.parameters, self.seeds[self.usable], self.resamples)
        for parent, number, drawn in self._redrawn(np.isinf(found[:, 0])):
            fits = experiment.fit(drawn, len(parent), self.parameters[parent], covariance=False)
            found[parent, :, number] = fits.estimate
        shape = (*self.estimate.shape, self.resamples)
        kept: dict[Statistic, Array] = {
            each: np.full(shape, np.nan) for each in self.statistics if each != Statistic.ESTIMATE
        }
        for parent, number, drawn in self._redrawn(~np.isnan(found[:, 0])) if kept else ():
            parameters, target = found[parent, :, number], self.estimate[parent]
            for statistic, values in kept.items():
                values[parent, :, number] = _OF_RESAMPLE[statistic](
                    experiment, drawn, parameters, target
                )
        if experiment.functions:
            rows = found.swapaxes(1, 2).reshape(-1, found.shape[1])
            found = delta.estimands(experiment.functions, rows)
            found = found.reshape(shape[0], self.resamples, -1).swapaxes(1, 2)
        kept[Statistic.ESTIMATE] = np.ascontiguousarray(found)
        for values in kept.values():
            values.sort()
        return {
            statistic: Resampled(ordered, self.resamples - np.isnan(ordered).sum(-1))
            for statistic, ordered in kept.items()
        }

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
        left_out = np.empty((len(sample), self.estimate.shape[1]))
        for part in batches(len(sample), self.experiment.batch_size):
            reduced = self.samples.without_units(sample[part], label[part])
            start = self.fits.estimate[sample[part]]
            fits = self.experiment.fit(reduced, len(start), start, covariance=False)
            left_out[part] = delta.estimands(self.experiment.functions, fits.estimate)
        exists = ~np.isnan(left_out[:, 0])
        sample, units, left_out = sample[exists], units[exists], left_out[exists]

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
def _studentized(experiment: Experiment, drawn: Data, parameters: Array, target: Array) -> Array:
    covariance = experiment.fit(drawn, len(parameters), parameters).covariance
    error: Array = delta.estimands(experiment.functions, parameters) - target
    return error / delta.standard_errors(experiment.functions, parameters, covariance)


def _deviance(experiment: Experiment, drawn: Data, parameters: Array, target: Array) -> Array:
    return experiment.deviance(drawn, parameters, target)


_OF_RESAMPLE = {Statistic.STUDENTIZED: _studentized, Statistic.DEVIANCE: _deviance}


def batches(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
