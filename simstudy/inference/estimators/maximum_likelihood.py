"""The maximum likelihood estimator, with standard errors from the observed information."""

from dataclasses import dataclass

from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.fitted import FittedSamples


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    name = "mle"
    provides = FittedSamples

    def estimate(self, fitted: FittedSamples) -> Estimation:
        estimate, se = map(fitted.for_every_sample, (fitted.mle.values, fitted.mle.se))
        return Estimation(estimate, se, fitted.fits.status, basis=fitted)
