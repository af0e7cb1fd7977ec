"""Cumulative exposure: under stress x a unit ages at the rate exp(-beta x).

A model's parameters are the distribution's, with beta second. Its working parameters have beta
first. Everything here is a formula.
"""

from typing import NamedTuple

from simstudy.compiled import Real, formula
from simstudy.compiled.jet import zero_in
from simstudy.compiled.maths import exp, log
from simstudy.lifetest.distributions.base import Age, Distribution, Parameters


class Frame(NamedTuple):
    """The origins and units of stress and time that working parameters refer to."""

    centre: Real
    spread: Real
    log_unit: Real


class Step(NamedTuple):
    """How units age during one step."""

    age: Real  # when the step begins
    rate: Real
    log_rate: Real

    def age_after(self, time: Real) -> Age:
        age = self.age + self.rate * time
        return Age(age, log(age))

    def age_from_new(self, time: Real, log_time: Real) -> Age:
        """age_after for a step that starts at age 0, where no logarithm need be taken."""
        return Age(self.rate * time, self.log_rate + log_time)


@formula
def to_working(distribution: Distribution, frame: Frame, parameters: Parameters) -> Parameters:
    scale, beta, *shapes = parameters
    log_unit = frame.log_unit - beta * frame.centre
    return (beta * frame.spread, *distribution.to_working((scale, *shapes), log_unit))


@formula
def from_working(distribution: Distribution, frame: Frame, working: Parameters) -> Parameters:
    beta = working[0] / frame.spread
    scale, *shapes = distribution.from_working(working[1:], frame.log_unit - beta * frame.centre)
    return (scale, beta, *shapes)


@formula
def no_age(working: Parameters) -> Real:
    return zero_in(working[:1])


@formula
def begin_step(frame: Frame, working: Parameters, stress: Real, age: Real) -> Step:
    log_rate = working[0] * ((frame.centre - stress) * (1.0 / frame.spread)) - frame.log_unit
    return Step(age, exp(log_rate), log_rate)


@formula
def age_at_end(step: Step, duration: Real) -> Real:
    return step.age + step.rate * duration


def log_density(distribution: Distribution, working: Parameters, step: Step, age: Age) -> Real:
    """Of the time to failure: Jayathilaka & Han (2.3)."""
    return distribution.log_density(working[1:], age) + step.log_rate
