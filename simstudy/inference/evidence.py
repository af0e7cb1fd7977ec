"""Fitted samples, with the resamples and other by-products that their intervals share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.inference.experiment import Data, Experiment
from simstudy.inference.fits import Array, Fits, Status


@dataclass(frozen=True)
class Evidence:
    """Arrays have a row for each `usable` sample, and are computed when first asked for."""

    experiment: Experiment
    samples: Data
    fits: Fits
    seeds: Array
    resamples: int

    @cached_property
    def usable(self) -> Array:
        return np.flatnonzero(self.fits.status == Status.OK)

    @cached_property
    def estimate(self) -> Array:
        return self.fits.estimate[self.usable]

    @cached_property
    def se(self) -> Array:
        return standard_errors(self.fits.covariance[self.usable])

    @cached_property
    def bootstrap(self) -> Array:
        """Sorted estimates, (sample, parameter, resample), with NaN last where there is none.

        Each resample reruns the whole test at its parent's estimate. Its seed is the parent's
        with the resample's number, counted from 1, added to the last word.
        """
        total = len(self.usable) * self.resamples
        estimates = np.empty((total, self.estimate.shape[1]))
        for part in batches(total, self.experiment.batch_size):
            parent, number = np.divmod(np.arange(part.start, part.stop), self.resamples)
            seeds, start = self.seeds[self.usable].take(parent, 0), self.estimate.take(parent, 0)
            seeds[:, -1] += (number + 1).astype(np.uint64)
            drawn = self.experiment.generate(start, seeds)
            estimates[part] = self.experiment.fit(drawn, len(start), start).estimate
        by_parent = estimates.reshape(len(self.usable), self.resamples, -1)
        ordered = np.ascontiguousarray(by_parent.transpose(0, 2, 1))
        ordered.sort()
        return ordered

    @cached_property
    def usable_resamples(self) -> Array:
        counts: Array = self.resamples - np.isnan(self.bootstrap[:, 0]).sum(axis=-1)
        return counts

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
            left_out[part] = self.experiment.fit(reduced, len(start), start).estimate
        exists = ~np.isnan(left_out[:, 0])
        sample, units, left_out = sample[exists], units[exists], left_out[exists]

        def total(terms: Array) -> Array:
            # bincount adds in order, so a sample's sum does not depend on its neighbours.
            sums = [np.bincount(sample, units * t, len(self.fits.status)) for t in terms.T]
            return np.column_stack(sums)

        with np.errstate(invalid="ignore", divide="ignore"):
            deviation = (total(left_out) / total(np.ones_like(left_out)))[sample] - left_out
            squares = total(deviation * deviation)
            skew = total(deviation * deviation * deviation) / (6 * squares * np.sqrt(squares))
        acceleration: Array = np.where(squares > 0, skew, 0.0)[self.usable]
        return acceleration


def standard_errors(covariance: Array) -> Array:
    """NaN where a variance is negative."""
    with np.errstate(invalid="ignore"):
        errors: Array = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return errors


def batches(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
