"""The tampered failure rate model: stress multiplies the hazard, and age is time on test.

In step i the hazard is h(t) = c_i h_0(t), with c_i = exp(-beta x_i). So, if the step begins at t_i,

    log S(t) = log S(t_i) + c_i (log S_0(t) - log S_0(t_i)) = offset + c_i log S_0(t).
"""

from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import exp, log
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.effects.effect import Clock, StressEffect


class HazardExposure(NamedTuple):
    """Where a unit stands as a step begins."""

    age: Real
    log_survival: Real
    baseline_log_survival: Real


class HazardStep(NamedTuple):
    distribution: Family
    baseline: Values
    clock: Clock
    factor: Real
    log_factor: Real
    offset: Real

    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        age = self.clock.age_after(time, log_time)
        log_hazard = self.distribution.log_hazard(self.baseline, age) + self.clock.log_rate
        return log_hazard + self.log_factor + self._log_survival_at(age)

    def log_hazard(self, time: Real) -> Real:
        log_hazard = self.distribution.log_hazard(self.baseline, self.clock.age_after(time))
        return log_hazard + self.clock.log_rate + self.log_factor

    def log_survival(self, time: Real) -> Real:
        return self._log_survival_at(self.clock.age_after(time))

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        if log_time is None:
            return log(-self.log_survival(time))
        # In a first step the offset is 0, so the distribution's accurate tails can be used.
        age = self.clock.age_after(time, log_time)
        return self.distribution.log_cumulative_hazard(self.baseline, age) + self.log_factor

    def age_at(self, cumulative_hazard: Real) -> Age:
        baseline_hazard = (cumulative_hazard + self.offset) * (1.0 / self.factor)
        return self.distribution.age_at(self.baseline, baseline_hazard)

    def time_at(self, cumulative_hazard: Real) -> Age:
        return self.clock.time_at(self.age_at(cumulative_hazard))

    def exposure_after(self, duration: Real) -> HazardExposure:
        age = self.clock.age_after(duration)
        # A compiled loop needs each number to keep room for the same derivatives.
        room = zero_in((self.factor, *self.baseline))
        baseline = self.distribution.log_survival(self.baseline, age) + room
        return HazardExposure(age.time, self._log_survival_at(age), baseline)

    def _log_survival_at(self, age: Age) -> Real:
        return self.offset + self.factor * self.distribution.log_survival(self.baseline, age)


@dataclass(frozen=True)
class ProportionalHazards(StressEffect[HazardExposure]):
    rescales_time = False

    def no_exposure(self, working: Values) -> HazardExposure:
        return HazardExposure(0.0, zero_in(working), zero_in(working))

    def begin_step(
        self,
        distribution: Family,
        baseline: Values,
        log_acceleration: Real,
        log_unit: Real,
        exposure: HazardExposure,
    ) -> HazardStep:
        factor = exp(log_acceleration)
        offset = exposure.log_survival - factor * exposure.baseline_log_survival
        clock = Clock(exposure.age, exp(-log_unit), -log_unit)
        return HazardStep(distribution, baseline, clock, factor, log_acceleration, offset)
