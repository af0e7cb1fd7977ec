"""Bayes estimators: a prior, a loss, and a way to compute the posterior expectation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.bayes.approximations import Lindley, TierneyKadane
from simstudy.inference.bayes.density import Density, Tilt
from simstudy.inference.bayes.landscape import Landscape
from simstudy.inference.bayes.losses import Loss
from simstudy.inference.bayes.posterior import Posterior
from simstudy.inference.bayes.priors import Prior
from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import IntervalMethod
from simstudy.variables import EFFECTIVE_DRAWS, NO_EXPECTATION, NOT_COMPUTED, SHORT_OF_DRAWS, Status

AUTOMATIC, MCMC, LINDLEY, TIERNEY_KADANE = "automatic", "mcmc", "lindley", "tierney-kadane"
COMPUTATIONS = (AUTOMATIC, MCMC, LINDLEY, TIERNEY_KADANE)
USUAL_DRAWS = 1000

_DRAWS_AT_ONCE = 128_000  # effective ones
_DRAWS_PER_FIT = {AUTOMATIC: 1.5, MCMC: 0.15}


@dataclass(frozen=True)
class Bayes(Estimator):
    """Its standard error is the posterior's standard deviation."""

    name = "bayes"
    provides = Posterior

    priors: tuple[Prior, ...] = ()
    loss: Loss = field(default_factory=Loss)
    computation: str = AUTOMATIC
    effective_draws: int = USUAL_DRAWS
    surplus: int = 1  # how many times those draws to try for
    uses_truth: bool = False  # whether the prior was written in terms of a true value

    @property
    def has_draws(self) -> bool:
        return self.computation in (AUTOMATIC, MCMC)

    @property
    def diagnostics(self) -> frozenset[str]:
        # The same for every computation, so that a store can grow by another.
        return frozenset({EFFECTIVE_DRAWS, SHORT_OF_DRAWS, NO_EXPECTATION})

    @property
    def shared_work(self) -> object:
        return self.priors, self.computation, self.effective_draws

    @property
    def further_fits(self) -> int:
        draws = self.effective_draws / _DRAWS_PER_FIT[self.computation] if self.has_draws else 0
        return 200 + round(draws)

    @property
    def most_at_once(self) -> int:
        return max(1, min(128, _DRAWS_AT_ONCE // self.effective_draws))

    def interval(self, name: str) -> IntervalMethod[Any] | None:
        return super().interval(name) if self.has_draws else None

    def landscape(self, fitted: FittedSamples) -> Landscape:
        def made() -> Landscape:
            experiment, size = fitted.experiment, len(fitted.seeds)
            density = Density(experiment, experiment.likelihoods(fitted.samples, size), self.priors)
            return Landscape(density, fitted.fits.estimate)

        return fitted.shared((Landscape, self.priors), made)

    def posterior(self, fitted: FittedSamples) -> Posterior:
        def made() -> Posterior:
            by_chains = self.computation == MCMC
            return Posterior(
                self.landscape(fitted), fitted.seeds, self.effective_draws, by_chains, self.surplus
            )

        return fitted.shared((Posterior, self.shared_work), made)

    def estimate(self, fitted: FittedSamples) -> Estimation:
        landscape = self.landscape(fitted)
        found = self._by_draws(fitted) if self.has_draws else self._by_approximation(fitted)
        estimate, status = found.estimate, found.status
        status[landscape.is_improper] = Status.IMPROPER_POSTERIOR
        if self.loss.weight:
            mle = fitted.for_every_sample(fitted.mle.values)
            estimate = self.loss.balanced(estimate, mle)
            status = np.where(status == Status.OK, fitted.fits.status, status)
        lacks = np.full(estimate.shape, -1, np.int8)
        for tilt in self._tilts(landscape):
            place = tilt.estimand
            is_infinite = landscape.is_infinite(tilt)
            lacks[:, place] = np.select(
                [is_infinite, np.isnan(estimate[:, place])], [1, NOT_COMPUTED], 0
            )
            estimate[is_infinite, place] = self.loss.without_expectation(
                landscape.density.scales[place]
            )
        has_none = status != Status.OK
        estimate[has_none], found.se[has_none], lacks[has_none] = np.nan, np.nan, -1
        diagnostics = {**found.diagnostics, NO_EXPECTATION: lacks}
        return found._replace(estimate=estimate, status=status, diagnostics=diagnostics)

    def _tilts(self, landscape: Landscape) -> list[Tilt]:
        """One for each estimand on which the loss is defined."""
        scales = enumerate(landscape.density.scales)
        return [
            Tilt(i, self.loss.transform) for i, scale in scales if self.loss.is_defined_on(scale)
        ]

    def _by_draws(self, fitted: FittedSamples) -> Estimation:
        posterior = self.posterior(fitted)
        estimate, effective = _unknown(fitted), posterior.effective_draws
        is_short = effective < self.effective_draws
        for tilt in self._tilts(posterior.landscape):
            estimate[:, tilt.estimand], has_few = posterior.inverse_expectation(tilt)
            is_short |= has_few
        se = np.column_stack([posterior.sd(place) for place in range(estimate.shape[1])])
        status = np.where(effective > 0, Status.OK, Status.NOT_CONVERGED).astype(np.int8)
        short = np.where(effective > 0, is_short, -1).astype(np.int8)
        diagnostics = {EFFECTIVE_DRAWS: effective, SHORT_OF_DRAWS: short}
        return Estimation(estimate, se, status, posterior, diagnostics)

    def _by_approximation(self, fitted: FittedSamples) -> Estimation:
        landscape, estimate = self.landscape(fitted), _unknown(fitted)
        method: Lindley | TierneyKadane = TierneyKadane(landscape)
        if self.computation == LINDLEY:
            method = Lindley(landscape, fitted.fits.covariance)
        for tilt in self._tilts(landscape):
            found, scale = method.inverse_expectation(tilt), landscape.density.scales[tilt.estimand]
            is_possible = (scale.lower <= found) & (found <= scale.upper)
            estimate[:, tilt.estimand] = np.where(is_possible, found, np.nan)
        status = np.where(method.exists, Status.OK, Status.NO_APPROXIMATION).astype(np.int8)
        return Estimation(estimate, _unknown(fitted), status)


def _unknown(fitted: FittedSamples) -> Array:
    return np.full((len(fitted.seeds), len(fitted.experiment.links)), np.nan)
