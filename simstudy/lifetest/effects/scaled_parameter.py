"""Stress on one parameter of the distribution, which is multiplied by exp(beta x).

When the stress changes, a survivor takes the age at which the new distribution has the same
cumulative hazard as the unit has gathered. So the cdf is continuous.
"""

from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.jet import value_of, zero_in
from simstudy.compiled.maths import exp, where
from simstudy.inference.parameters import Parameter
from simstudy.lifetest.distributions.base import Family, Values
from simstudy.lifetest.effects.cumulative_exposure import ExposureStep
from simstudy.lifetest.effects.effect import Clock, StressEffect


class GatheredHazard(NamedTuple):
    """Where a unit stands as a step begins."""

    cumulative_hazard: Real
    age: Real  # which it keeps if it has gathered no hazard


class _ScaledStep(ExposureStep):
    def exposure_after(self, duration: Real) -> GatheredHazard:
        age = self.clock.age_after(duration)
        # A compiled loop needs each number to keep room for the same derivatives.
        hazard = zero_in(self.baseline) - self.distribution.log_survival(self.baseline, age)
        return GatheredHazard(hazard, value_of(age.time))


@dataclass(frozen=True, kw_only=True)
class ScaledParameter(StressEffect[GatheredHazard]):
    name: str

    rescales_time = False

    def can_move_origin(self, distribution: Family) -> bool:
        return True

    def multiplies(self, parameter: Parameter) -> bool:
        return parameter.name == self.name

    def no_exposure(self, working: Values) -> GatheredHazard:
        zero = zero_in(working)
        return GatheredHazard(zero, value_of(zero))

    def begin_step(
        self,
        distribution: Family,
        baseline: Values,
        log_acceleration: Real,
        log_unit: Real,
        exposure: GatheredHazard,
    ) -> _ScaledStep:
        values = list(distribution.from_working(baseline, 0.0))
        place = distribution.names.index(self.name)
        values[place] = values[place] * exp(-log_acceleration)
        stressed = distribution.to_working(tuple(values), 0.0)

        hazard, start = exposure
        if not (isinstance(hazard, float) and hazard == 0):
            has_hazard = value_of(hazard) > 0.0
            equivalent = distribution.age_at(stressed, where(has_hazard, hazard, 1.0))
            start = where(has_hazard, equivalent.time, start)
        return _ScaledStep(distribution, stressed, Clock(start, exp(-log_unit), -log_unit))
