"""A life model and a schedule, as the experiment that `inference` works on."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import WIDTH
from simstudy.inference.experiment import Distance, OfParameters, QuickResamples
from simstudy.inference.fits import Fits
from simstudy.inference.links import Link
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.newton import Newton, Solver
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest import distance_fits, information, maximum, pivots, profiling
from simstudy.lifetest.estimands import Estimand
from simstudy.lifetest.global_search import peaks
from simstudy.lifetest.kernels import generation, leaving_out, resampling
from simstudy.lifetest.kernels.pointwise import PointwiseLikelihoods
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.scaling import Stress
from simstudy.lifetest.schedule import Schedule
from simstudy.variables import Status

_UNITS_SIMULATED = 20_000  # for the information at each estimate, where there is no formula
_ROWS_AT_ONCE = 60_000  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class LifeTest:
    """`inference.experiment.Experiment` describes the methods."""

    model: LifeModel
    schedule: Schedule
    estimands: Mapping[str, Estimand] = field(default_factory=dict)  # beyond the parameters
    solver: Solver = field(default_factory=Newton)
    needs_two_stresses: bool = True  # with failures; if not, any finite maximum is an estimate
    distance: Distance | None = None  # which its fits minimise; by default they are the MLE's

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.model.parameters

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.model.names, *self.estimands)

    @property
    def functions(self) -> list[OfParameters]:
        return [functools.partial(each.value, self.model) for each in self.estimands.values()]

    @property
    def linked_functions(self) -> list[OfParameters]:
        return [
            functools.partial(each.linked_value, self.model) for each in self.estimands.values()
        ]

    @property
    def links(self) -> list[Link]:
        return [
            *(parameter.link for parameter in self.parameters),
            *(each.function.link(self.model) for each in self.estimands.values()),
        ]

    @functools.cached_property
    def batch_size(self) -> int:
        if not self.model.compiled:
            return max(1, _ROWS_AT_ONCE // int(self.schedule.most_failures.sum()))
        return WIDTH * max(
            1, _ROWS_AT_ONCE // generation.most_rows(self.model, self.schedule, WIDTH)
        )

    def to_centre(self, parameters: Array) -> Array:
        return self.model.with_origin_at(self._centre, parameters)

    def from_centre(self, parameters: Array) -> Array:
        return self.model.with_origin_at(tuple(-x for x in self._centre), parameters)

    @property
    def _centre(self) -> Stress:
        """The mean of the tested stresses. In a partial test, or under ramps, x = 0 stays."""
        if self.model.parts[0].effect.as_factors or self.schedule.steps.ramps:
            return self.model.origin
        return tuple(float(np.unique(x).mean()) for x in self.schedule.steps.stress)

    def generate(self, parameters: Array, seeds: Array) -> Samples:
        return generation.generate(self.model, self.schedule, parameters, seeds)

    def fit(
        self, samples: Samples, size: int, start: Array | None = None, *, covariance: bool = True
    ) -> Fits:
        if self.distance:
            return self._closest(self.distance, samples, size, covariance)
        fits = self._local_maxima(samples, size, start, covariance)
        maximum.make_highest(self.model, samples, fits, is_resample=start is not None)
        return fits

    def minimising(self, distance: Distance) -> "LifeTest":
        return replace(self, distance=distance)

    def _closest(self, distance: Distance, samples: Samples, size: int, covariance: bool) -> Fits:
        """The climbs start from the MLE and from the model's own start."""
        mle = replace(self, distance=None).fit(samples, size, covariance=False)
        starts = [mle.estimate, mle.estimate * np.nan]
        fits = distance_fits.fit(self.model, distance, samples, size, starts, covariance)
        fits.status[(fits.status == Status.NOT_CONVERGED) & (mle.status == Status.NO_MAXIMUM)] = (
            Status.NO_MAXIMUM
        )
        return fits

    def refit(self, samples: Samples, start: Array, *, covariance: bool = True) -> Fits:
        return self._refit(samples, start, covariance, valley=None)

    def finish_resamples(self, samples: Samples, parents: Array) -> Array:
        # The few that defeat the shortcut are the likeliest to have a second peak.
        valley = peaks.SHALLOW if self._has_shortcut else None
        return self._refit(samples, parents, covariance=False, valley=valley).estimate

    def _refit(
        self, samples: Samples, start: Array, covariance: bool, valley: peaks.Valley | None
    ) -> Fits:
        """With a `valley`, this also looks for a higher peak beyond a fall of that depth."""
        if self.distance:
            return distance_fits.refit(self.model, self.distance, samples, start, covariance)
        fits = self._local_maxima(samples, len(start), start, covariance)
        is_doubtful = fits.status == Status.NOT_CONVERGED
        if valley:
            is_highest = peaks.is_highest(self.model, samples, fits.estimate, valley)
            is_doubtful |= (fits.status == Status.OK) & ~is_highest
        maximum.search_globally(self.model, samples, fits, is_doubtful)
        return fits

    def _local_maxima(
        self, samples: Samples, size: int, start: Array | None, covariance: bool
    ) -> Fits:
        fits = maximum.local_maxima(self.model, self.solver, samples, size, start, covariance)
        if not self.needs_two_stresses:
            has_failure = np.isin(np.arange(size), samples.failures()[0])
            is_untried = has_failure & (fits.status == Status.NOT_IDENTIFIABLE)
            fits.status[is_untried] = Status.NOT_CONVERGED
        return fits

    def resample(self, parameters: Array, seeds: Array, resamples: int) -> QuickResamples:
        if self._has_shortcut:
            return resampling.resample(self.model, self.schedule, parameters, seeds, resamples)
        return QuickResamples(
            estimate=np.full((*parameters.shape, resamples), np.nan),
            is_unfinished=np.ones((len(parameters), resamples), bool),
        )

    def fit_without_units(
        self, samples: Samples, sample: Array, label: Array, starts: Array
    ) -> tuple[Array, Array]:
        if self._has_shortcut:
            return leaving_out.fit_without_units(self.model, samples, sample, label, starts)
        return np.full(starts.shape, np.nan), np.ones(len(starts), bool)

    @property
    def _has_shortcut(self) -> bool:
        return (
            isinstance(self.solver, Newton)
            and self.distance is None
            and self.needs_two_stresses
            and self.model.compiled
            and self.model.region == Region()
            and generation.can_reserve_most_rows(self.model, self.schedule, WIDTH)
        )

    def at_bound(self, parameters: Array) -> Array:
        """For each estimand: 1 if it is at its bound, 0 if not, and -1 if it has none."""
        flags = np.full((len(parameters), len(self.names)), -1, np.int8)
        for i in self.model.nonnegative_indices:
            flags[:, i] = parameters[:, i] == 0
        return flags

    def likelihoods(self, samples: Samples, size: int) -> PointwiseLikelihoods:
        estimands = tuple(self.estimands.values())
        return PointwiseLikelihoods(self.model, estimands, samples, size, self._centre)

    @np.errstate(all="ignore")
    def exact_bounds(self, samples: Samples, estimate: Array, level: float) -> tuple[Array, Array]:
        if len(self.parameters) == 1:
            linked = pivots.by_total_hazard(
                self.likelihoods(samples, len(estimate)), estimate, level
            )
        else:
            simulated = pivots.simulated_estimates(self, self.model, self.schedule)
            estimands = list(self.estimands.values())
            linked = pivots.by_simulation(self.model, estimands, simulated, estimate, level)
        bounds = np.stack([link.invert(linked[:, i]) for i, link in enumerate(self.links)], axis=1)
        return bounds[..., 0], bounds[..., 1]

    def expected_information(self, parameters: Array) -> Array:
        return information.expected_information(
            self.model, self.schedule, parameters, units=_UNITS_SIMULATED
        )

    @np.errstate(all="ignore")
    def deviance(self, samples: Samples, estimate: Array, linked: Array) -> Array:
        return profiling.deviances(self.model, self.estimands.values(), samples, estimate, linked)

    @np.errstate(all="ignore")
    def profile_bounds(
        self, samples: Samples, estimate: Array, cutoffs: Array
    ) -> tuple[Array, Array]:
        linked = profiling.bounds(self.model, self.estimands.values(), samples, estimate, cutoffs)
        bounds = np.stack([link.invert(linked[:, i]) for i, link in enumerate(self.links)], axis=1)
        # No link keeps these within their range.
        may_be_zero = [
            *(parameter.may_be_zero for parameter in self.parameters),
            *(each.function.may_be_zero(self.model) for each in self.estimands.values()),
        ]
        bounds[:, may_be_zero] = np.maximum(bounds[:, may_be_zero], 0.0)
        return bounds[..., 0], bounds[..., 1]
