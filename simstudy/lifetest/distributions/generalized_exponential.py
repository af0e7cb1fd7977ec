"""The generalized exponential distribution: F(t) = (1 - exp(-alpha t))**lambda."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.gamma import digamma
from simstudy.compiled.maths import exp, log, log1mexp
from simstudy.lifetest.distributions.base import Age, Family, Parameters


@dataclass(frozen=True)
class GeneralizedExponential(Family):
    """The working parameters are the logarithms."""

    parameters = positive = ("alpha", "lambda")
    start = (0.0, 0.0)

    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters:
        return log(parameters[0]) + log_unit, log(parameters[1])

    def from_working(self, working: Parameters, log_unit: Real) -> Parameters:
        return exp(working[0] - log_unit), exp(working[1])

    def log_density(self, working: Parameters, age: Age) -> Real:
        rate, shape = map(exp, working)
        x = rate * age.time
        return sum(working) - x + (shape - 1.0) * log1mexp(-x)

    def log_survival(self, working: Parameters, age: Age) -> Real:
        rate, shape = map(exp, working)
        return log1mexp(shape * log1mexp(-rate * age.time))

    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        time = -log1mexp(log1mexp(-cumulative_hazard) * exp(-working[1])) * exp(-working[0])
        return Age(time, log(time))

    def mean(self, working: Parameters) -> Real:
        return (digamma(exp(working[1]) + 1.0) - digamma(1.0)) * exp(-working[0])
