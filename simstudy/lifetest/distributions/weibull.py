"""The Weibull distribution: Z has the smallest extreme value distribution."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import log_gamma
from simstudy.compiled.maths import exp, log
from simstudy.lifetest.distributions.base import Age, LogLocationScale, Values


@dataclass(frozen=True)
class Weibull(LogLocationScale):
    def standard_log_density(self, z: Real) -> Real:
        return z - exp(z)

    def standard_log_survival(self, z: Real) -> Real:
        return -exp(z)

    def standard_log_cumulative_hazard(self, z: Real) -> Real:
        return z

    def standard_at(self, cumulative_hazard: Real) -> Real:
        return log(cumulative_hazard)

    def standard_log_moment(self, sigma: Real) -> Real:
        return log_gamma(1.0 + sigma)

    def log_hazard(self, working: Values, age: Age) -> Real:
        a, s = working
        return age.log_time * s - a + log(s) - age.log_time
