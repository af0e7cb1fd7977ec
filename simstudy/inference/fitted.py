"""Samples with their fits, usually the MLE's, and the by-products that methods share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.delta import PointEstimates
from simstudy.inference.experiment import Data, Experiment
from simstudy.inference.fits import Fits
from simstudy.inference.jackknife import Jackknife, leave_one_out
from simstudy.inference.resamples import Bootstrap, Statistic
from simstudy.variables import Status

_Work = TypeVar("_Work")


@dataclass(frozen=True)
class FittedSamples:
    """Each part is computed when it is first asked for, so no method pays for another's."""

    experiment: Experiment[Any]
    samples: Data
    seeds: Array  # a row for each sample
    resamples: int
    statistics: Collection[Statistic]  # to keep of each resample
    table_of: Callable[[int], object] | None = None  # one sample, as its user sees it
    known_fits: Fits | None = None  # if the samples have been fitted already
    _shared: dict[object, Any] = field(default_factory=dict, init=False)

    def shared(self, key: object, compute: Callable[[], _Work]) -> _Work:
        """Work that several estimators may need of these samples. It is done once for each key."""
        if key not in self._shared:
            self._shared[key] = compute()
        work: _Work = self._shared[key]
        return work

    @cached_property
    def fits(self) -> Fits:
        return self.known_fits or self.experiment.fit(self.samples, len(self.seeds))

    @cached_property
    def usable(self) -> Array:
        """The samples that have an estimate. The parts below have a row for each of these."""
        return np.flatnonzero(self.fits.status == Status.OK)

    @cached_property
    def mle(self) -> PointEstimates:
        fits, rows = self.fits, self.usable
        return PointEstimates(
            self.experiment, fits.estimate[rows], fits.covariance[rows], fits.root[rows]
        )

    @cached_property
    def bootstrap(self) -> Bootstrap[Any]:
        seeds, is_regular = self.seeds[self.usable], self.fits.is_regular[self.usable]
        return Bootstrap(
            self.experiment, self.mle, seeds, is_regular, self.resamples, self.statistics
        )

    @cached_property
    def jackknife(self) -> Jackknife:
        return leave_one_out(self.experiment, self.samples, self.usable, self.mle)

    def for_every_sample(self, values: Array) -> Array:
        """From a row for each usable sample to a row for every one, with NaN for the others."""
        every = np.full((len(self.seeds), *values.shape[1:]), np.nan)
        every[self.usable] = values
        return every
