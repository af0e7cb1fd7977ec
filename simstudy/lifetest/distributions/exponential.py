"""The exponential distribution with mean exp(alpha): the Weibull with sigma = 1."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.maths import exp, log
from simstudy.inference.parameters import log_scale
from simstudy.lifetest.distributions.base import Age, Family, Values


@dataclass(frozen=True)
class Exponential(Family):
    parameters = (log_scale("alpha"),)

    def log_density(self, working: Values, age: Age) -> Real:
        return self.log_survival(working, age) - working[0]

    def log_survival(self, working: Values, age: Age) -> Real:
        return -age.time * exp(-working[0])

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        return Age(cumulative_hazard * exp(working[0]), log(cumulative_hazard) + working[0])

    def mean(self, working: Values) -> Real:
        return exp(working[0])

    def log_cumulative_hazard(self, working: Values, age: Age) -> Real:
        return age.log_time - working[0]

    def log_mean(self, working: Values) -> Real:
        return working[0]
