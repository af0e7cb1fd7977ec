"""The cumulative exposure model (Nelson 1980): stress makes a unit age faster.

In step i a unit ages at the rate r_i = exp(-beta x_i). Its exposure is the age that it has reached,

    e(t) = r_1 d_1 + ... + r_(i-1) d_(i-1) + r_i t,

at time t into that step, where the d are the earlier steps' durations. With S_0 and f_0 those of
the distribution, S(t) = S_0(e(t)) and f(t) = r_i f_0(e(t)): Jayathilaka & Han (2.3).
Age is counted in the working unit of `lifetest.scaling`, so the rate is also divided by that unit.
"""

from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import exp
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.effects.effect import Clock, StressEffect


class ExposureStep(NamedTuple):
    distribution: Family
    baseline: Values
    clock: Clock

    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        age = self.clock.age_after(time, log_time)
        return self.distribution.log_density(self.baseline, age) + self.clock.log_rate

    def log_hazard(self, time: Real) -> Real:
        age = self.clock.age_after(time)
        return self.distribution.log_hazard(self.baseline, age) + self.clock.log_rate

    def log_survival(self, time: Real) -> Real:
        return self.distribution.log_survival(self.baseline, self.clock.age_after(time))

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        age = self.clock.age_after(time, log_time)
        return self.distribution.log_cumulative_hazard(self.baseline, age)

    def age_at(self, cumulative_hazard: Real) -> Age:
        return self.distribution.age_at(self.baseline, cumulative_hazard)

    def time_at(self, cumulative_hazard: Real) -> Age:
        return self.clock.time_at(self.age_at(cumulative_hazard))

    def exposure_after(self, duration: Real) -> Real:
        return self.clock.age_after(duration).time


@dataclass(frozen=True)
class CumulativeExposure(StressEffect[Real]):
    rescales_time = True

    def no_exposure(self, working: Values) -> Real:
        return zero_in(working[: len(self.slopes)])

    def begin_step(
        self,
        distribution: Family,
        baseline: Values,
        log_acceleration: Real,
        log_unit: Real,
        exposure: Real,
    ) -> ExposureStep:
        log_rate = log_acceleration - log_unit
        return ExposureStep(distribution, baseline, Clock(exposure, exp(log_rate), log_rate))
