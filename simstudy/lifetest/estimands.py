"""Functions of the parameters that describe life at some stress."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.compiled import Real, Static
from simstudy.compiled.differences import differenced
from simstudy.compiled.maths import log, log1p, where
from simstudy.compiled.vector import Vector
from simstudy.inference.fits import Array
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.lifetest.distributions import integrals
from simstudy.lifetest.distributions.base import Age, Family, LogLocationScale, Parameters
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.numerical import Numerical
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.law import Frame, Law, ScaledHazard, Step
from simstudy.lifetest.tails import log_cumulative_hazard, logit_of_survival


@dataclass(frozen=True)
class Function(Static, ABC):
    @abstractmethod
    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        """Its value on the scale of its link."""


@dataclass(frozen=True)
class Parameter(Function):
    """The one whose place is the argument, so that one compiled kernel serves them all."""

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        chosen = 0.0
        for i, value in enumerate(law.linked(frame, working)):
            chosen = where(abs(argument - i) < 0.5, value, chosen)
        return chosen


@dataclass(frozen=True)
class LifeFunction(Function):
    """Of the life of units held at one stress from new."""

    def link(self, distribution: Family) -> Link:
        return IDENTITY if distribution.whole_line else LOG


@dataclass(frozen=True)
class Quantile(LifeFunction):
    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        return _linked_life(law, working, _from_new(law, frame, working, stress), -log1p(-argument))


@dataclass(frozen=True)
class Mean(LifeFunction):
    """A factor on the hazard leaves no closed form, and a kernel cannot integrate: it gets NaN."""

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        if isinstance(law, ScaledHazard) and not isinstance(stress, Vector) and np.any(stress):
            return differenced(functools.partial(_integrated_mean, law), stress, *frame, *working)
        life, baseline = law.distribution, law.baseline(working)
        step = _from_new(law, frame, working, stress)
        if life.whole_line:
            mean = life.mean(baseline) / step.rate
        else:
            mean = _log_mean(life, baseline) - step.log_rate
        return _unless_hazard_is_scaled(law, stress, mean)


@dataclass(frozen=True)
class Reliability(LifeFunction):
    def link(self, distribution: Family) -> Link:
        return LOGIT

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        return logit_of_survival(self.log_hazard(law, frame, working, argument, stress))

    def log_hazard(
        self, law: Law, frame: Frame, working: Parameters, time: Real, stress: Real
    ) -> Real:
        """The logarithm of the cumulative hazard."""
        step = _from_new(law, frame, working, stress)
        age = step.age_from_new(time, log(time))
        log_hazard = log_cumulative_hazard(law.distribution, law.baseline(working), age)
        if isinstance(law, ScaledHazard):
            log_hazard = log_hazard + step.hazard.log_factor
        return log_hazard


@dataclass(frozen=True)
class Scale(LifeFunction):
    """The distribution's first parameter, or its exponential if it is a logarithm.

    Under a factor on the hazard it is defined for the Weibull and the exponential, and else NaN.
    """

    def link(self, distribution: Family) -> Link:
        return IDENTITY if self.may_be_zero(distribution) else LOG

    def may_be_zero(self, distribution: Family) -> bool:
        return 0 in distribution.region.nonnegative

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        life, step = law.distribution, _from_new(law, frame, working, stress)
        if isinstance(law, ScaledHazard) and isinstance(life, Weibull | Exponential):
            return _linked_life(law, working, step, 1.0)
        parameters = life.from_working if self.may_be_zero(life) else life.unconstrained
        linked = parameters(law.baseline(working), -step.log_rate)[0]
        return _unless_hazard_is_scaled(law, stress, linked)


FUNCTIONS: dict[str, LifeFunction] = {
    "quantile": Quantile(),
    "mean": Mean(),
    "reliability": Reliability(),
    "scale": Scale(),
}


class Estimand(NamedTuple):
    function: LifeFunction
    argument: Real  # the probability of a quantile, or the time of a reliability
    stress: Real  # x, after the relationship

    def linked(self, law: Law, frame: Frame, working: Parameters) -> Real:
        return self.function.of(law, frame, working, self.argument, self.stress)

    def linked_value(self, law: Law, parameters: Parameters) -> Real:
        return self.linked(law, *law.centred_on(self.stress, parameters))

    def value(self, law: Law, parameters: Parameters) -> Real:
        return self.function.link(law.distribution).invert(self.linked_value(law, parameters))


def _from_new(law: Law, frame: Frame, working: Parameters, stress: Real) -> Step:
    return law.begin_step(frame, working, stress, law.no_wear(()))


def _linked_life(law: Law, working: Parameters, step: Step, cumulative_hazard: Real) -> Real:
    """The time at which that hazard is reached, or its logarithm if lives are positive."""
    age = law.age_at(working, step, cumulative_hazard)
    return age.time / step.rate if law.distribution.whole_line else age.log_time - step.log_rate


def _unless_hazard_is_scaled(law: Law, stress: Real, value: Real) -> Real:
    """NaN where `value`, which is the distribution's own, would ignore a factor on the hazard."""
    if isinstance(law, ScaledHazard):
        return value * where(abs(stress) > 0.0, math.nan, 1.0)
    return value


def _log_mean(life: Family, working: Parameters) -> Real:
    """Where it can be, without passing through the mean, which may overflow."""
    if isinstance(life, LogLocationScale):
        alpha, sigma = life.from_working(working, 0.0)
        return alpha + life.standard_log_moment(sigma)
    if isinstance(life, Exponential):
        return life.from_working(working, 0.0)[0]
    if isinstance(life, Numerical):
        return life.log_mean(working)
    return log(life.mean(working))


def _integrated_mean(law: Law, *arguments: Array) -> Array:
    """On the scale of its link. The arguments are the stress, the frame and the parameters."""
    stress, *rest = (np.asarray(each)[..., None] for each in arguments)
    frame, working = Frame(*rest[: len(Frame._fields)]), tuple(rest[len(Frame._fields) :])
    step = _from_new(law, frame, working, stress)
    life_at = functools.partial(_linked_life, law, working, step)
    if law.distribution.whole_line:
        return integrals.light_tailed_mean(life_at)

    def log_density(log_time: Array) -> Real:
        log_age = log_time + step.log_rate
        return law.log_density(working, step, Age(np.exp(log_age), log_age))

    return integrals.log_mean(life_at, log_density)
