"""The estimators that need nothing but their names. The others need a table of the spec."""

from simstudy.inference.estimators.bias_corrected import BiasCorrected
from simstudy.inference.estimators.estimator import Estimator
from simstudy.inference.estimators.maximum_likelihood import MaximumLikelihood
from simstudy.inference.estimators.minimum_distance import (
    LeastSquares,
    MaximumSpacings,
    WeightedLeastSquares,
)

_REGISTERED: list[type[Estimator]] = [
    MaximumLikelihood,
    MaximumSpacings,
    LeastSquares,
    WeightedLeastSquares,
    BiasCorrected,
]
ESTIMATORS = {estimator.name: estimator for estimator in _REGISTERED}
