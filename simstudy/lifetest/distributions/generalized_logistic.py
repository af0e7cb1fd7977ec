"""The generalized logistic distribution: S(t) = (1 + (gamma / theta) exp(C t))**-theta.

Its support is the whole line. A negative lifetime is observed, under a test's first stress.
"""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import digamma
from simstudy.compiled.maths import exp, log, log1mexp, softplus
from simstudy.inference.newton import Region
from simstudy.lifetest.distributions.base import Age, Family, Parameters


@dataclass(frozen=True)
class GeneralizedLogistic(Family):
    """The working parameters are the logarithms."""

    parameters = positive = ("C", "gamma", "theta")
    region = Region(escaping=(0, 2))
    whole_line = True
    start = (0.0, 0.0, 0.0)

    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters:
        return log(parameters[0]) + log_unit, log(parameters[1]), log(parameters[2])

    def from_working(self, working: Parameters, log_unit: Real) -> Parameters:
        return exp(working[0] - log_unit), exp(working[1]), exp(working[2])

    def unconstrained(self, working: Parameters, log_unit: Real) -> Parameters:
        return working[0] - log_unit, working[1], working[2]

    def log_density(self, working: Parameters, age: Age) -> Real:
        """Hazard times survival, since the usual form cancels huge terms when theta is tiny."""
        return self.log_hazard(working, age) + self.log_survival(working, age)

    def log_hazard(self, working: Parameters, age: Age) -> Real:
        log_c, log_gamma, log_theta = working
        return log_c + log_theta - softplus(log_theta - log_gamma - exp(log_c) * age.time)

    def log_survival(self, working: Parameters, age: Age) -> Real:
        log_c, log_gamma, log_theta = working
        return -exp(log_theta) * softplus(exp(log_c) * age.time + log_gamma - log_theta)

    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        log_c, log_gamma, log_theta = working
        y = cumulative_hazard * exp(-log_theta)
        time = (y + log1mexp(-y) + log_theta - log_gamma) * exp(-log_c)
        return Age(time, log(time))

    def mean(self, working: Parameters) -> Real:
        log_c, log_gamma, log_theta = working
        return (digamma(1.0) - digamma(exp(log_theta)) + log_theta - log_gamma) * exp(-log_c)
