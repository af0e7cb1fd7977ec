"""The log-logistic distribution: Z is logistic."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.maths import expm1, log, softplus
from simstudy.lifetest.distributions.base import LogLocationScale


@dataclass(frozen=True)
class LogLogistic(LogLocationScale):
    def standard_log_density(self, z: Real) -> Real:
        return z - 2.0 * softplus(z)

    def standard_log_survival(self, z: Real) -> Real:
        return -softplus(z)

    def standard_at(self, cumulative_hazard: Real) -> Real:
        return cumulative_hazard + log(-expm1(-cumulative_hazard))
