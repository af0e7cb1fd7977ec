"""One cell of a life-test study, in typed form."""

from collections.abc import Mapping
from dataclasses import dataclass

from simstudy.arrays import Array
from simstudy.inference import delta
from simstudy.inference.estimators.estimator import Estimator
from simstudy.lifetest.designs import Design
from simstudy.lifetest.distributions.base import Family, LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.estimands import Scale
from simstudy.lifetest.life_test import LifeTest


@dataclass(frozen=True)
class Scenario:
    design: Design
    requests: Mapping[str, EstimandRequest]  # the estimands, as the spec asks for them
    test: LifeTest  # generates the data
    parameters: Array  # its true ones
    fitted: LifeTest  # analyses them; the same object unless another distribution is fitted
    estimator: Estimator

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each name in the fitted test that means the same in the true one."""
        values = delta.estimands(self.test.functions, self.parameters[None])[0]
        truth = dict(zip(self.test.names, values, strict=True))
        true, fitted = self.test.model.distribution, self.fitted.model.distribution
        if _is_log_location_scale(true) and _is_log_location_scale(fitted):
            truth = {"sigma": 1.0} | truth
        elif true != fitted:
            # A scale is a parameter too: a time in one distribution, and a rate in another.
            estimands = self.test.estimands
            scales = [name for name in estimands if isinstance(estimands[name].function, Scale)]
            truth = {name: truth[name] for name in truth.keys() - {*true.names, *scales}}
        return {name: truth[name] for name in self.fitted.names if name in truth}


def _is_log_location_scale(distribution: Family) -> bool:
    return isinstance(distribution, LogLocationScale | Exponential)
