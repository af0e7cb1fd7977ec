"""Functions of the parameters that describe life at some stress. All of it is formulas."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real, Static
from simstudy.compiled.differences import differenced
from simstudy.compiled.maths import log, log1p, where
from simstudy.compiled.vector import Vector
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.lifetest.distributions import integrals
from simstudy.lifetest.distributions.base import Family, Values
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.tails import logit_of_survival
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.life_model import Life, LifeModel
from simstudy.lifetest.scaling import Scaling, Stress
from simstudy.settings import Setting, number


@dataclass(frozen=True)
class EstimandFunction(Static, ABC):
    """Its numbers are arguments and not fields, so that one compiled kernel serves them all."""

    @abstractmethod
    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        """Its value on the scale of its link."""

    def link(self, distribution: Family) -> Link:
        return IDENTITY if distribution.whole_line else LOG

    def may_be_zero(self, distribution: Family) -> bool:
        """Whether it is bounded by 0, and has no link that keeps it in range."""
        return False


@dataclass(frozen=True)
class ParameterValue(EstimandFunction):
    """The parameter whose place is the argument. Its link is that parameter's own."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        return item_at(argument, life.linked_parameters)


@dataclass(frozen=True)
class LifeFunction(EstimandFunction):
    """A feature of the life of units that are held at one stress from new."""

    # The key of its argument in an entry of [estimands], with the check of its value.
    argument: ClassVar[tuple[str, Setting] | None] = None


@dataclass(frozen=True)
class Quantile(LifeFunction):
    argument = (
        "probability",
        Setting(number(gt=0, lt=1), "above 0 and below 1, such as 0.1 for B10 life"),
    )

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        return _linked_time_at(life, life.at_constant(stress), -log1p(-argument))


@dataclass(frozen=True)
class Mean(LifeFunction):
    """A factor on the hazard leaves no closed form, and a kernel cannot integrate: it gets NaN."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        model, distribution = life.model, life.model.distribution
        if not model.effect.rescales_time and not isinstance(stress[0], Vector) and np.any(stress):
            centre, spread, log_unit = life.scaling
            arguments = *stress, *centre, *spread, log_unit, *life.working
            return differenced(functools.partial(_integrated_mean, model), *arguments)
        clock = life.at_constant(stress).clock
        if distribution.whole_line:
            mean = distribution.mean(life.baseline) / clock.rate
        else:
            mean = distribution.log_mean(life.baseline) - clock.log_rate
        return _unless_hazard_is_scaled(model, stress, mean)


@dataclass(frozen=True)
class Reliability(LifeFunction):
    argument = ("time", Setting(number(gt=0), "a finite number above 0"))

    def link(self, distribution: Family) -> Link:
        return LOGIT

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        step = life.at_constant(stress)
        return logit_of_survival(step.log_cumulative_hazard(argument, log(argument)))


@dataclass(frozen=True)
class Scale(LifeFunction):
    """The distribution's first parameter, or its exponential if it is a logarithm.

    Under a factor on the hazard it is defined for the Weibull and the exponential, and else NaN.
    """

    def link(self, distribution: Family) -> Link:
        return IDENTITY if self.may_be_zero(distribution) else LOG

    def may_be_zero(self, distribution: Family) -> bool:
        return distribution.parameters[0].may_be_zero

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        model, distribution, step = life.model, life.model.distribution, life.at_constant(stress)
        if not model.effect.rescales_time and isinstance(distribution, Weibull | Exponential):
            return _linked_time_at(life, step, 1.0)
        if self.may_be_zero(distribution):
            parameters = distribution.from_working(life.baseline, -step.clock.log_rate)
        else:
            parameters = distribution.unconstrained(life.baseline, -step.clock.log_rate)
        return _unless_hazard_is_scaled(model, stress, parameters[0])


FUNCTIONS: dict[str, LifeFunction] = {
    "quantile": Quantile(),
    "mean": Mean(),
    "reliability": Reliability(),
    "scale": Scale(),
}


class Estimand(NamedTuple):
    function: EstimandFunction
    argument: Real  # such as the probability of a quantile; 0 if the function takes none
    stress: Stress

    def linked(self, life: Life) -> Real:
        return self.function.linked(life, self.argument, self.stress)

    def linked_value(self, model: LifeModel, parameters: Values) -> Real:
        return self.linked(model.life_near(self.stress, parameters))

    def value(self, model: LifeModel, parameters: Values) -> Real:
        return self.function.link(model.distribution).invert(self.linked_value(model, parameters))


def item_at(place: Real, items: Values) -> Real:
    """items[place], where the place is a number in each lane."""
    chosen = 0.0
    for i, item in enumerate(items):
        chosen = where(abs(place - i) < 0.5, item, chosen)
    return chosen


def _linked_time_at(life: Life, step: Step[Any], cumulative_hazard: Real) -> Real:
    """The time at which a new unit reaches that hazard, or its logarithm if lives are positive."""
    age = step.age_at(cumulative_hazard)
    if life.model.distribution.whole_line:
        return age.time / step.clock.rate
    return age.log_time - step.clock.log_rate


def _unless_hazard_is_scaled(model: LifeModel, stress: Stress, value: Real) -> Real:
    """NaN where `value`, which is the distribution's own, would ignore a factor on the hazard."""
    if model.effect.rescales_time:
        return value
    return value * where(sum(map(abs, stress)) > 0.0, math.nan, 1.0)


def _integrated_mean(model: LifeModel, *arguments: Array) -> Array:
    """On the scale of its link. The arguments are the stress, the scaling and the parameters."""
    count, columns = model.slope_count, tuple(np.asarray(each)[..., None] for each in arguments)
    stress, centre, spread = (columns[i * count : (i + 1) * count] for i in range(3))
    life = Life(model, Scaling(centre, spread, columns[3 * count]), columns[3 * count + 1 :])
    step = life.at_constant(stress)
    time_at = functools.partial(_linked_time_at, life, step)
    if model.distribution.whole_line:
        return integrals.light_tailed_mean(time_at)
    return integrals.log_mean(
        time_at, lambda log_time: step.log_density(np.exp(log_time), log_time)
    )
