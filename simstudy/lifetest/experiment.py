"""A distribution and a plan, as the experiment that `inference` works on."""

from dataclasses import dataclass

import numpy as np

from simstudy.compiled import WIDTH
from simstudy.inference.coordinate import Coordinate
from simstudy.inference.fits import Array, Fits
from simstudy.inference.newton import Newton
from simstudy.lifetest import fitting, generation, information
from simstudy.lifetest.distributions.base import Distribution
from simstudy.lifetest.distributions.own_parameters import InOwnParameters
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.samples import Samples

_ROWS_AT_ONCE = 60_000  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class LifeTest:
    distribution: Distribution
    plan: Plan
    solver: str = "newton"

    @property
    def parameters(self) -> tuple[str, ...]:
        scale, *shapes = self.distribution.parameters
        return (scale, "beta", *shapes)

    @property
    def positive(self) -> Array:
        return np.array([name in self.distribution.positive for name in self.parameters])

    @property
    def batch_size(self) -> int:
        return WIDTH * max(1, _ROWS_AT_ONCE // generation.most_rows(self.plan))

    def generate(self, parameters: Array, seeds: Array) -> Samples:
        return generation.generate(self.distribution, self.plan, parameters, seeds)

    def fit(self, samples: Samples, size: int, start: Array | None = None) -> Fits:
        if self.solver == "newton":
            return fitting.fit(self.distribution, Newton(), samples, size, start)
        return fitting.fit(InOwnParameters(self.distribution), Coordinate(), samples, size, start)

    def expected_information(self, parameters: Array) -> Array:
        return information.expected_information(self.distribution, self.plan, parameters)
