"""A law and a plan, as the experiment that `inference` works on."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.compiled import WIDTH
from simstudy.inference.experiment import Function
from simstudy.inference.fits import Array, Fits, Status
from simstudy.inference.links import Link
from simstudy.inference.newton import Region
from simstudy.lifetest import generation, information, maximum, peaks, profiling, resampling
from simstudy.lifetest.estimands import Estimand, Scale
from simstudy.lifetest.law import Law
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.samples import Samples

_ROWS_AT_ONCE = 60_000  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class LifeTest:
    law: Law
    plan: Plan
    estimands: Mapping[str, Estimand] = field(default_factory=dict)
    solver: str = "newton"
    needs_two_stresses: bool = True  # with failures; if not, any finite maximum is an estimate

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.law.parameters, *self.estimands)

    @property
    def functions(self) -> list[Function]:
        return [functools.partial(each.value, self.law) for each in self.estimands.values()]

    @property
    def linked_functions(self) -> list[Function]:
        return [functools.partial(each.linked_value, self.law) for each in self.estimands.values()]

    @property
    def links(self) -> list[Link]:
        return [
            *self.law.links,
            *(each.function.link(self.law.distribution) for each in self.estimands.values()),
        ]

    @property
    def unsigned(self) -> list[int]:
        law = self.law
        return [i for i, p in enumerate(law.parameters) if p in law.positive] + law.nonnegative

    @functools.cached_property
    def batch_size(self) -> int:
        if not self.law.distribution.compiled:
            return max(1, _ROWS_AT_ONCE // int(self.plan.most_failures.sum()))
        return WIDTH * max(1, _ROWS_AT_ONCE // generation.most_rows(self.plan, WIDTH))

    def to_centre(self, parameters: Array) -> Array:
        return self._with_origin_at(self._centre, parameters)

    def from_centre(self, parameters: Array) -> Array:
        return self._with_origin_at(-self._centre, parameters)

    @property
    def _centre(self) -> float:
        """The mean of the tested stresses. In a partial test x = 0 is normal use, and stays."""
        if not self.law.effect or self.law.is_factor:
            return 0.0
        return float(np.unique(self.plan.stress).mean())

    @np.errstate(all="ignore")
    def _with_origin_at(self, stress: float, parameters: Array) -> Array:
        """The parameters of the same law, for x measured from that stress."""
        if stress == 0:
            return parameters
        _, working = self.law.centred_on(stress, tuple(np.ascontiguousarray(parameters.T)))
        return np.column_stack(self.law.from_working(self.law.frame(0.0, 1.0, 0.0), working))

    def generate(self, parameters: Array, seeds: Array) -> Samples:
        return generation.generate(self.law, self.plan, parameters, seeds)

    def fit(
        self, samples: Samples, size: int, start: Array | None = None, *, covariance: bool = True
    ) -> Fits:
        fits = self._local_maxima(samples, size, start, covariance)
        maximum.make_highest(self.law, samples, fits, is_resample=start is not None)
        return fits

    def refit(self, samples: Samples, start: Array, *, covariance: bool = True) -> Fits:
        fits = self._local_maxima(samples, len(start), start, covariance)
        maximum.settle(self.law, samples, fits, fits.status == Status.NOT_CONVERGED)
        return fits

    def _local_maxima(
        self, samples: Samples, size: int, start: Array | None, covariance: bool
    ) -> Fits:
        fits = maximum.local_maxima(self.law, self.solver, samples, size, start, covariance)
        if not self.needs_two_stresses:
            has_failure = np.isin(np.arange(size), samples.failures()[0])
            is_untried = has_failure & (fits.status == Status.NOT_IDENTIFIABLE)
            fits.status[is_untried] = Status.NOT_CONVERGED
        return fits

    def resample(self, parameters: Array, seeds: Array, resamples: int) -> Array:
        if self._has_shortcut:
            return resampling.resample(self.law, self.plan, parameters, seeds, resamples)
        return np.full((*parameters.shape, resamples), np.inf)

    def finish_resamples(self, samples: Samples, parents: Array) -> Array:
        fits = self._local_maxima(samples, len(parents), parents, covariance=False)
        is_doubtful = fits.status == Status.NOT_CONVERGED
        if self._has_shortcut:
            # The few that defeat the shortcut are the likeliest to have a second peak.
            is_highest = peaks.is_highest(self.law, samples, fits.estimate, peaks.SHALLOW)
            is_doubtful |= (fits.status == Status.OK) & ~is_highest
        maximum.settle(self.law, samples, fits, is_doubtful)
        return fits.estimate

    @property
    def _has_shortcut(self) -> bool:
        return (
            self.solver == "newton"
            and self.needs_two_stresses
            and self.law.distribution.compiled
            and self.law.region == Region()
            and generation.can_reserve_most_rows(self.plan, WIDTH)
        )

    def at_bound(self, parameters: Array) -> Array:
        """For each estimand: 1 if it is at its bound, 0 if not, and -1 if it has none."""
        flags = np.full((len(parameters), len(self.names)), -1, np.int8)
        for i in self.law.nonnegative:
            flags[:, i] = parameters[:, i] == 0
        return flags

    def expected_information(self, parameters: Array) -> Array:
        return information.expected_information(self.law, self.plan, parameters)

    @np.errstate(all="ignore")
    def deviance(self, samples: Samples, estimate: Array, linked: Array) -> Array:
        return profiling.deviances(self.law, self.estimands.values(), samples, estimate, linked)

    @np.errstate(all="ignore")
    def profile_bounds(
        self, samples: Samples, estimate: Array, cutoffs: Array
    ) -> tuple[Array, Array]:
        linked = profiling.bounds(self.law, self.estimands.values(), samples, estimate, cutoffs)
        bounds = np.stack([link.invert(linked[:, i]) for i, link in enumerate(self.links)], axis=1)
        bounds[:, self._may_be_zero] = np.maximum(bounds[:, self._may_be_zero], 0.0)
        return bounds[..., 0], bounds[..., 1]

    @property
    def _may_be_zero(self) -> list[int]:
        """The places of the estimands that may be 0 and no less, which no link keeps in range."""
        places = list(self.law.nonnegative)
        for i, (function, *_) in enumerate(self.estimands.values(), len(self.law.parameters)):
            if isinstance(function, Scale) and function.may_be_zero(self.law.distribution):
                places.append(i)
        return places
