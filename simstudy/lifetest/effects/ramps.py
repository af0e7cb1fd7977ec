"""A step in which the stress rises as s(t) = v t, so that the acceleration a(t) changes within it.

Under cumulative exposure a unit's age is the integral of a from 0 to t. If stress acts on the
hazard, its cumulative hazard is the integral of a h_0. With the power relationship, where
a = s**-beta, the age is t a(t) / (1 - beta).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.arrays import Array
from simstudy.compiled import Real, Static
from simstudy.compiled.approximations import polynomial
from simstudy.compiled.jet import through, value_of
from simstudy.compiled.maths import exp, log, log1mexp, log1p, where
from simstudy.compiled.roots import root_of_rising
from simstudy.lifetest.distributions.base import Age, Family, Values
from simstudy.lifetest.distributions.expectations import over_unit_interval
from simstudy.lifetest.relationships import RELATIONSHIPS, relationship_in


@dataclass(frozen=True)
class RampShape(Static):
    relationship: str
    unit: str | None = None

    @property
    def is_power(self) -> bool:
        return RELATIONSHIPS[self.relationship].transform is log

    def x(self, rate: Real, time: Age) -> Real:
        if self.is_power:
            return log(rate) + time.log_time
        return relationship_in(self.relationship, self.unit).transform(rate * time.time)


class Ramps(NamedTuple):
    """Each array has an entry for each step."""

    shape: RampShape
    rate: Array
    start: Array  # of the step, on its group's clock
    origin: float  # is taken from every x

    def x(self, step: int | Array, clock: Real) -> Real:
        return self.shape.x(self.rate[step], Age(clock, log(clock))) - self.origin


class _Ramped(NamedTuple):
    """What the two kinds of step share. `effect.Step` describes their methods."""

    distribution: Family
    baseline: Values
    shape: RampShape
    rate: Real
    start: Real
    slope: Real
    centre: Real  # the x at which the acceleration is 1
    log_unit: Real
    exposure: Any  # is passed on untouched, since the clock tells all that has happened

    def exposure_after(self, duration: Real) -> Any:
        return self.exposure

    def clock_after(self, time: Real, log_time: Real | None = None) -> Age:
        if log_time is not None:
            return Age(time, log_time)
        return Age(self.start + time, log(self.start + time))

    def log_speed(self, clock: Age) -> Real:
        """The acceleration, over the working unit of time."""
        return self.slope * (self.centre - self.shape.x(self.rate, clock)) - self.log_unit

    def time_into_step(self, log_clock: Real) -> Age:
        return Age(exp(log_clock) - self.start, log_clock)


class RampedExposure(_Ramped):
    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        clock = self.clock_after(time, log_time)
        return self.distribution.log_density(self.baseline, self.age_by(clock)) + self.log_speed(
            clock
        )

    def log_hazard(self, time: Real) -> Real:
        clock = self.clock_after(time)
        return self.distribution.log_hazard(self.baseline, self.age_by(clock)) + self.log_speed(
            clock
        )

    def log_survival(self, time: Real) -> Real:
        return self.distribution.log_survival(self.baseline, self.age_by(self.clock_after(time)))

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        age = self.age_by(self.clock_after(time, log_time))
        return self.distribution.log_cumulative_hazard(self.baseline, age)

    def time_at(self, cumulative_hazard: Real) -> Age:
        log_age = self.distribution.age_at(self.baseline, cumulative_hazard).log_time
        if self.shape.is_power:
            at_one = self.age_by(Age(1.0, 0.0)).log_time
            return self.time_into_step((log_age - at_one) / (1.0 - self.slope))

        def excess(inputs: tuple[RampedExposure, Real], x: Real) -> Real:
            return inputs[0].age_by(Age(exp(x), x)).log_time - inputs[1]

        return self.time_into_step(root_of_rising(excess, (self, log_age), -log(self.rate)))

    def age_by(self, clock: Age) -> Age:
        if self.shape.is_power:
            log_age = clock.log_time + self.log_speed(clock) - log1p(-self.slope)
        elif self.shape.relationship == "linear":
            change = self.slope * (self.rate * clock.time)
            at_zero = self.slope * self.centre - self.log_unit
            log_age = clock.log_time + at_zero + through(_log_mean_of_exp, -change)
        else:

            def term(log_share: Real, log_weight: Real) -> Real:
                return exp(self.log_speed(_earlier(clock, log_share)) + log_weight)

            log_age = clock.log_time + log(over_unit_interval(term, (self, clock)))
        return Age(exp(log_age), log_age)


class RampedHazard(_Ramped):
    def log_density(self, time: Real, log_time: Real | None = None) -> Real:
        clock = self.clock_after(time, log_time)
        return self._log_hazard(clock) - self._cumulative_hazard(clock)

    def log_hazard(self, time: Real) -> Real:
        return self._log_hazard(self.clock_after(time))

    def log_survival(self, time: Real) -> Real:
        return -self._cumulative_hazard(self.clock_after(time))

    def log_cumulative_hazard(self, time: Real, log_time: Real | None = None) -> Real:
        return log(self._cumulative_hazard(self.clock_after(time, log_time)))

    def time_at(self, cumulative_hazard: Real) -> Age:
        def excess(inputs: tuple[RampedHazard, Real], x: Real) -> Real:
            return inputs[0].log_cumulative_hazard(exp(x), x) - inputs[1]

        inputs = self, log(cumulative_hazard)
        return self.time_into_step(root_of_rising(excess, inputs, -log(self.rate)))

    def _log_hazard(self, clock: Age) -> Real:
        age = Age(clock.time * exp(-self.log_unit), clock.log_time - self.log_unit)
        return self.distribution.log_hazard(self.baseline, age) + self.log_speed(clock)

    def _cumulative_hazard(self, clock: Age) -> Real:
        def term(log_share: Real, log_weight: Real) -> Real:
            return exp(self._log_hazard(_earlier(clock, log_share)) + clock.log_time + log_weight)

        return over_unit_interval(term, (self, clock))


def _earlier(clock: Age, log_share: Real) -> Age:
    return Age(clock.time * exp(log_share), clock.log_time + log_share)


def _log_mean_of_exp(y: Real) -> Real:
    """log((exp(y) - 1) / y), by its series near 0."""
    size = where(value_of(y) < 0.0, -y, y)
    far = where(value_of(y) < 0.0, 0.0, y) + log1mexp(-size) - log(size)
    series = [1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600]
    return where(value_of(size) < 0.3, 0.5 * y + y * y * polynomial(series, y * y), far)
