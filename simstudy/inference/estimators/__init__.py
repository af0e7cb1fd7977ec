"""The estimators by name."""

from simstudy.inference.estimators.bias_corrected import BiasCorrected
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood

_REGISTERED: list[type[Estimator]] = [
    MaximumLikelihood,
    BiasCorrected,
]
ESTIMATORS = {estimator.name: estimator for estimator in _REGISTERED}
