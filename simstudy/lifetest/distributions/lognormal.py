"""The lognormal distribution: Z is normal."""

import math
from dataclasses import dataclass

from simstudy.compiled import Jet, Real
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import erfcx, exp, log, log1p, ndtri_exp, where
from simstudy.lifetest.distributions.base import LogLocationScale
from simstudy.lifetest.distributions.tails import log_cumulative_hazard_from


@dataclass(frozen=True)
class Lognormal(LogLocationScale):
    def standard_log_density(self, z: Real) -> Real:
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)

    def standard_log_survival(self, z: Real) -> Real:
        """Through Mills' ratio, which keeps its precision in both tails."""
        x = value_of(z)
        log_density = self.standard_log_density(x)
        density = exp(log_density)
        mills = math.sqrt(math.pi / 2) * erfcx(abs(x) * math.sqrt(0.5))
        value = where(x > 0.0, log_density + log(mills), log1p(-density * mills))
        if not isinstance(z, Jet):
            return value
        hazard = where(x > 0.0, 1.0, density) / where(x > 0.0, mills, 1.0 - density * mills)
        return z.chain(value, -hazard, hazard * (x - hazard))

    def standard_log_cumulative_hazard(self, z: Real) -> Real:
        """Z is symmetric, so F(z) = S(-z)."""
        return log_cumulative_hazard_from(
            self.standard_log_survival(-z), self.standard_log_survival(z)
        )

    def standard_at(self, cumulative_hazard: Real) -> Real:
        return -ndtri_exp(-cumulative_hazard)

    def standard_log_moment(self, sigma: Real) -> Real:
        return 0.5 * sigma * sigma
