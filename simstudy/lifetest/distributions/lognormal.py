"""The lognormal distribution: Z is normal."""

import math
from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.maths import ndtri_exp
from simstudy.compiled.probabilities import log_normal_survival
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.tails import log_cumulative_hazard_from


@dataclass(frozen=True)
class Lognormal(LogLocationScale):
    def standard_log_density(self, z: Real) -> Real:
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)

    def standard_log_survival(self, z: Real) -> Real:
        return log_normal_survival(z)

    def standard_log_cumulative_hazard(self, z: Real) -> Real:
        """Z is symmetric, so F(z) = S(-z)."""
        return log_cumulative_hazard_from(
            self.standard_log_survival(-z), self.standard_log_survival(z)
        )

    def standard_at(self, cumulative_hazard: Real) -> Real:
        return -ndtri_exp(-cumulative_hazard)

    def standard_log_moment(self, sigma: Real) -> Real:
        return 0.5 * sigma * sigma
