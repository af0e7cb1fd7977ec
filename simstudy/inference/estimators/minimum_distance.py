"""Estimators that bring the fitted distribution function close to the sample's own.

`lifetest/kernels/distances.py` has their objectives. Their bootstrap resamples at their own
estimate, and fits each resample in their own way.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from simstudy.inference.estimators.estimator import Estimation, Estimator
from simstudy.inference.experiment import Distance
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.intervals.method import IntervalMethod

_OF_ESTIMATES_ALONE = ("percentile", "percentile-shortest", "bca")
_OF_STANDARD_ERRORS = (
    *("wald", "wald-log", "wald-expected"),
    *("bootstrap-t", "bootstrap-t-log", "bootstrap-t-shortest"),
)


@dataclass(frozen=True)
class MinimumDistance(Estimator):
    provides = FittedSamples
    distance: ClassVar[Distance]
    intervals: ClassVar[tuple[str, ...]] = _OF_ESTIMATES_ALONE

    @property
    def further_fits(self) -> int:
        return 20

    def interval(self, name: str) -> IntervalMethod[Any] | None:
        return super().interval(name) if name in self.intervals else None

    def refitted(self, fitted: FittedSamples) -> FittedSamples:
        experiment = fitted.experiment.minimising(self.distance)
        # Any fits that are known already are the MLE's.
        return fitted.shared(
            self.distance, lambda: replace(fitted, experiment=experiment, known_fits=None)
        )

    def estimate(self, fitted: FittedSamples) -> Estimation:
        own = self.refitted(fitted)
        estimate, se = map(own.for_every_sample, (own.mle.values, own.mle.se))
        return Estimation(estimate, se, own.fits.status, basis=own)


@dataclass(frozen=True)
class MaximumSpacings(MinimumDistance):
    """It is as efficient as the MLE, and the inverse Hessian of its objective is its covariance."""

    name = "mps"
    distance = Distance.SPACINGS
    intervals = (*_OF_ESTIMATES_ALONE, *_OF_STANDARD_ERRORS)


@dataclass(frozen=True)
class LeastSquares(MinimumDistance):
    """The Hessian of a sum of squares is no information, so it has no standard errors."""

    name = "ls"
    distance = Distance.SQUARES
    is_efficient = False


@dataclass(frozen=True)
class WeightedLeastSquares(LeastSquares):
    name = "wls"
    distance = Distance.WEIGHTED_SQUARES
