"""The linear exponential distribution, whose hazard is a + b t with a, b >= 0."""

import math
from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.compiled.approximations import polynomial
from simstudy.compiled.jet import value_of
from simstudy.compiled.maths import erfcx, exp, log, sqrt, where
from simstudy.inference.parameters import Constraint, Parameter
from simstudy.lifetest.distributions.base import Age, Family, Values


@dataclass(frozen=True)
class LinearExponential(Family):
    """The working parameters are a and b themselves, in the working unit of time."""

    parameters = (
        Parameter("a", Constraint.NONNEGATIVE, time_power=-1),
        Parameter("b", Constraint.NONNEGATIVE, time_power=-2),
    )
    start = (0.5, 0.5)

    def to_working(self, parameters: Values, log_unit: Real) -> Values:
        unit = exp(log_unit)
        return parameters[0] * unit, parameters[1] * unit * unit

    def from_working(self, working: Values, log_unit: Real) -> Values:
        return self.to_working(working, -log_unit)

    def unconstrained(self, working: Values, log_unit: Real) -> Values:
        return log(working[0]) - log_unit, log(working[1]) - 2.0 * log_unit

    def log_density(self, working: Values, age: Age) -> Real:
        return self.log_hazard(working, age) + self.log_survival(working, age)

    def log_hazard(self, working: Values, age: Age) -> Real:
        a, b = working
        return log(a + b * age.time)

    def log_survival(self, working: Values, age: Age) -> Real:
        a, b = working
        return -(a + b * (0.5 * age.time)) * age.time

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        a, b = working
        # The quadratic's root, in the form that holds at b = 0 too.
        time = 2.0 * cumulative_hazard / (a + sqrt(a * a + 2.0 * b * cumulative_hazard))
        return Age(time, log(time))

    def mean(self, working: Values) -> Real:
        a, b = working
        root, ratio = sqrt(2.0 * b), b / (a * a)
        nearly_exponential = polynomial([1.0, -1.0, 3.0, -15.0, 105.0, -945.0], ratio) / a
        exact = math.sqrt(math.pi) * erfcx(a / root) / root
        return where(value_of(ratio) < 1e-3, nearly_exponential, exact)
