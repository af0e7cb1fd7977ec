"""The exponential distribution with mean exp(alpha): the Weibull with sigma = 1."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.maths import exp, log
from simstudy.lifetest.distributions.base import Age, Family, Parameters


@dataclass(frozen=True)
class Exponential(Family):
    parameters = ("alpha",)
    start = (0.0,)

    def to_working(self, parameters: Parameters, log_unit: Real) -> Parameters:
        return (parameters[0] - log_unit,)

    def from_working(self, working: Parameters, log_unit: Real) -> Parameters:
        return (working[0] + log_unit,)

    def log_density(self, working: Parameters, age: Age) -> Real:
        return self.log_survival(working, age) - working[0]

    def log_survival(self, working: Parameters, age: Age) -> Real:
        return -age.time * exp(-working[0])

    def age_at(self, working: Parameters, cumulative_hazard: Real) -> Age:
        return Age(cumulative_hazard * exp(working[0]), log(cumulative_hazard) + working[0])

    def mean(self, working: Parameters) -> Real:
        return exp(working[0])
