"""Fitted samples, with the resamples and other by-products that their intervals share."""

from collections.abc import Collection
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
        experiment, seeds = self.experiment, self.seeds[self.usable]
        found = experiment.resample(self.parameters, seeds, self.resamples)
        shape = (*self.estimate.shape, self.resamples)
        kept: dict[Statistic, Array] = {
            each: np.empty(shape) for each in self.statistics if each != Statistic.ESTIMATE
        }
        unsettled = np.isinf(found[:, 0])
        parents, numbers = np.nonzero(unsettled | bool(kept))
        for part in batches(len(parents), experiment.batch_size):
            parent, number = parents[part], numbers[part]
            own_seeds = seeds.take(parent, 0)
            own_seeds[:, -1] += (number + 1).astype(np.uint64)
            estimate, others = self._complete(parent, own_seeds, found[parent, :, number])
            found[parent, :, number] = estimate
            for statistic, values in others.items():
                kept[statistic][parent, :, number] = values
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

    def _complete(
        self, parent: Array, seeds: Array, found: Array
    ) -> tuple[Array, dict[Statistic, Array]]:
        """Some resamples' estimates, given what the shortcut found, and their other statistics."""
        experiment, truth = self.experiment, self.parameters.take(parent, 0)
        drawn, studentized = (
            experiment.generate(truth, seeds),
            Statistic.STUDENTIZED in self.statistics,
        )
        start = np.where(np.isfinite(found), found, truth)
        fits = experiment.fit(drawn, len(start), start, covariance=studentized)
        parameters, target = np.where(np.isinf(found), fits.estimate, found), self.estimate[parent]
        others = {}
        if studentized:
            error = delta.estimands(experiment.functions, parameters) - target
            se = delta.standard_errors(experiment.functions, parameters, fits.covariance)
            with np.errstate(all="ignore"):
                others[Statistic.STUDENTIZED] = error / se
        if Statistic.DEVIANCE in self.statistics:
            others[Statistic.DEVIANCE] = experiment.deviance(drawn, parameters, target)
        return parameters, others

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


def batches(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
