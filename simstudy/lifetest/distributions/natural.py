"""A distribution whose working parameters are its natural ones, such as alpha and sigma."""

from dataclasses import dataclass

from simstudy.compiled import Real
from simstudy.lifetest.distributions.base import Age, Values
from simstudy.lifetest.distributions.reparametrised import Reparametrised


@dataclass(frozen=True)
class InNaturalParameters(Reparametrised):
    """For the coordinate-wise solver, which is defined by the parameters that it holds fixed."""

    @property
    def start(self) -> Values:
        return self.inner.from_working(self.inner.start, 0.0)

    def to_working(self, parameters: Values, log_unit: Real) -> Values:
        return self.inner.from_working(self.inner.to_working(parameters, log_unit), 0.0)

    def from_working(self, working: Values, log_unit: Real) -> Values:
        return self.inner.from_working(self._inner(working), log_unit)

    def unconstrained(self, working: Values, log_unit: Real) -> Values:
        return self.inner.unconstrained(self._inner(working), log_unit)

    def log_density(self, working: Values, age: Age) -> Real:
        return self.inner.log_density(self._inner(working), age)

    def log_survival(self, working: Values, age: Age) -> Real:
        return self.inner.log_survival(self._inner(working), age)

    def age_at(self, working: Values, cumulative_hazard: Real) -> Age:
        return self.inner.age_at(self._inner(working), cumulative_hazard)

    def mean(self, working: Values) -> Real:
        return self.inner.mean(self._inner(working))

    def _inner(self, working: Values) -> Values:
        return self.inner.to_working(working, 0.0)
