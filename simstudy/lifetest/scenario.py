"""One cell of a life-test study, in typed form."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.inference.estimators.estimator import Estimator
from simstudy.lifetest.designs.design import Design
from simstudy.lifetest.distributions.base import Family, LogLocationScale
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.estimand_requests import EstimandRequest
from simstudy.lifetest.life_test import LifeTest
from simstudy.lifetest.models.composed import as_composed


@dataclass(frozen=True)
class Scenario:
    design: Design
    distributions: Mapping[str, str]  # the true one of each cause or sample, by its label
    requests: Mapping[str, EstimandRequest]  # the estimands, as the spec asks for them
    test: LifeTest  # generates the data
    parameters: Array  # its true ones
    fitted: LifeTest  # analyses them; the same object unless it fits another model
    estimator: Estimator

    @property
    def true_values(self) -> dict[str, float]:
        return dict(zip(self.test.model.names, self.parameters.tolist(), strict=True))

    @property
    def fitted_parameters(self) -> Array | None:
        """The true values of the fitted model's parameters; None if that model is wrong."""
        if self.fitted.model.parts != self.test.model.parts:
            return None
        values = self.true_values
        return np.array([values[name] for name in self.fitted.model.names])

    @property
    @np.errstate(all="ignore")
    def truth(self) -> dict[str, float]:
        """The true value of each name in the fitted test that means the same in the true one."""
        model, design = self.test.model, self.design
        truth, unlike = self.true_values, self._parameters_of_other_families()
        for name, request in self.requests.items():
            # A scale is a parameter too: a time in one distribution, and a rate in another.
            if (request.function == "scale" and unlike) or request.parameters_used & unlike:
                continue
            with contextlib.suppress(InputError):  # it uses what only the fitted model has
                estimand = request.estimand(name, model, design.stress, design.plan.scale)
                truth[name] = float(
                    np.ravel(estimand.value(model, tuple(self.parameters[:, None])))[0]
                )
        truth = self._exponential_sigmas() | truth
        return {name: truth[name] for name in self.fitted.names if name in truth.keys() - unlike}

    def _parameters_of_other_families(self) -> set[str]:
        """The names in the true model's parts that are fitted by another kind of distribution."""
        composition, names = as_composed(self.test.model).composition, set[str]()
        for i, (true, fitted) in enumerate(
            zip(composition.parts, self.fitted.model.parts, strict=True)
        ):
            families = true.distribution, fitted.distribution
            if families[0] != families[1] and not all(map(_is_log_location_scale, families)):
                names |= {composition.name_in(i, name) for name in true.distribution.names}
        return names

    def _exponential_sigmas(self) -> dict[str, float]:
        """The exponential is the Weibull with sigma = 1."""
        composition = as_composed(self.fitted.model).composition
        return {
            composition.name_in(i, "sigma"): 1.0
            for i, true in enumerate(self.test.model.parts)
            if isinstance(true.distribution, Exponential)
            and _is_log_location_scale(composition.parts[i].distribution)
        }


def _is_log_location_scale(distribution: Family) -> bool:
    return isinstance(distribution, LogLocationScale | Exponential)
