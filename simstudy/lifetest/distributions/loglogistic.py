"""The log-logistic distribution: Z is logistic."""

import math
from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import log_gamma
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import expm1, log, softplus, where
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.tails import log_cumulative_hazard_from


@dataclass(frozen=True)
class LogLogistic(LogLocationScale):
    def standard_log_density(self, z: Real) -> Real:
        return z - 2.0 * softplus(z)

    def standard_log_survival(self, z: Real) -> Real:
        return -softplus(z)

    def standard_log_cumulative_hazard(self, z: Real) -> Real:
        """Z is symmetric, so F(z) = S(-z)."""
        return log_cumulative_hazard_from(
            self.standard_log_survival(-z), self.standard_log_survival(z)
        )

    def standard_at(self, cumulative_hazard: Real) -> Real:
        return cumulative_hazard + log(-expm1(-cumulative_hazard))

    def standard_log_moment(self, sigma: Real) -> Real:
        finite = log_gamma(1.0 + sigma) + log_gamma(1.0 - sigma)
        return where(value_of(sigma) >= 1.0, math.inf, finite)
