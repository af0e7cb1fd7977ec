"""The generalized logistic distribution: S(t) = (1 + (gamma / theta) exp(C t))**-theta.

Its support is the whole line. A negative lifetime is observed, under a test's first stress.
"""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import digamma
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import exp, log, log1mexp, softplus, where
from simstudy.inference.parameters import positive
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.tails import NEGLIGIBLE


@dataclass(frozen=True)
class GeneralizedLogistic(Family):
    """The working parameters are the logarithms."""

    parameters = (positive("C", time_power=-1), positive("gamma"), positive("theta"))
    region = Region(escaping=(0, 2))
    whole_line = True

    def log_density(self, working: Values, age: Age) -> Real:
        """Hazard times survival, since the usual form cancels huge terms when theta is tiny."""
        return self.log_hazard(working, age) + self.log_survival(working, age)

    def log_hazard(self, working: Values, age: Age) -> Real:
        log_c, log_gamma, log_theta = working
        return log_c + log_theta - softplus(log_theta - log_gamma - exp(log_c) * age.time)

    def log_survival(self, working: Values, age: Age) -> Real:
        log_c, log_gamma, log_theta = working
        return -exp(log_theta) * softplus(exp(log_c) * age.time + log_gamma - log_theta)

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        log_c, log_gamma, log_theta = working
        z = exp(log_c) * age.time + log_gamma - log_theta
        return log_theta + where(value_of(z) < NEGLIGIBLE, z, log(softplus(z)))

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        log_c, log_gamma, log_theta = working
        y = cumulative_hazard * exp(-log_theta)
        time = (y + log1mexp(-y) + log_theta - log_gamma) * exp(-log_c)
        return Age(time, log(time))

    def mean(self, working: Values) -> Real:
        log_c, log_gamma, log_theta = working
        return (digamma(1.0) - digamma(exp(log_theta)) + log_theta - log_gamma) * exp(-log_c)
