"""The maximum likelihood estimate, less the bootstrap's estimate of its bias."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.inference import delta
from simstudy.inference.estimators.estimator import Estimation
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.fitted import FittedSamples
from simstudy.inference.links import LOGIT
from simstudy.inference.resamples import Statistic, for_each_resample
from simstudy.variables import Status


@dataclass(frozen=True)
class BiasCorrected(MaximumLikelihood):
    """Its standard errors and intervals are those of the uncorrected estimate."""

    name = "bias-corrected"
    resampled = frozenset({Statistic.ESTIMATE})

    def estimate(self, fitted: FittedSamples) -> Estimation:
        uncorrected = super().estimate(fitted)
        if not len(fitted.usable):
            return uncorrected
        status = uncorrected.status.copy()
        has_none = fitted.bootstrap.left_out(Statistic.ESTIMATE) == fitted.resamples
        status[fitted.usable[has_none]] = Status.NO_RESAMPLES
        estimate = fitted.for_every_sample(bias_corrected(fitted))
        return uncorrected._replace(estimate=estimate, status=status)


@np.errstate(all="ignore")
def bias_corrected(fitted: FittedSamples) -> Array:
    """The corrected parameters of each usable sample, and the estimands at them.

    Where a difference could leave a parameter's range, the bias is taken as a ratio. A ratio is
    not linear in the slope, so the parameters are corrected as they are at the design's centre.
    The result then does not depend on where the covariate has its zero.
    """
    experiment = fitted.experiment
    estimate = experiment.to_centre(fitted.mle.parameters)
    resampled = np.sort(for_each_resample(experiment.to_centre, fitted.bootstrap.parameters))
    mean = np.nansum(resampled, -1) / (~np.isnan(resampled)).sum(-1)
    by_difference = 2 * estimate - mean
    by_ratio = estimate * np.where(mean == 0, 1, estimate / mean)
    is_signed = [parameter.is_signed for parameter in experiment.parameters]
    corrected = np.where(is_signed, by_difference, by_ratio)
    for i, parameter in enumerate(experiment.parameters):
        if parameter.is_proportion:  # the ratio is that of the odds
            logits = LOGIT.apply(estimate[:, i]), LOGIT.apply(mean[:, i])
            corrected[:, i] = LOGIT.invert(2 * logits[0] - logits[1])
    return delta.estimands(experiment.functions, experiment.from_centre(corrected))
