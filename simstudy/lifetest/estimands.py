"""Functions of the parameters that describe life at some stress. All of it is formulas."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from simstudy.compiled import Real, Static
from simstudy.compiled.jet import value_of
from simstudy.compiled.loops import without_derivatives, zero_like
from simstudy.compiled.maths import exp, expm1, item_at, log, log1p, where
from simstudy.compiled.vector import Vector
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.inference.parameters import Parameter
from simstudy.lifetest.distributions import expectations
from simstudy.lifetest.distributions.base import Age, Values
from simstudy.lifetest.distributions.exponential import Exponential
from simstudy.lifetest.distributions.tails import logit_of_survival
from simstudy.lifetest.distributions.weibull import Weibull
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.effects.proportional_hazards import ProportionalHazards
from simstudy.lifetest.models.composed import ComposedLife
from simstudy.lifetest.models.model import Life, LifeModel, Part
from simstudy.lifetest.models.simple import SimpleLife
from simstudy.lifetest.scaling import Stress
from simstudy.settings import Setting, number

_TIME = ("time", Setting(number(gt=0), "a finite number above 0"))


@dataclass(frozen=True, kw_only=True)
class EstimandFunction(Static, ABC):
    """Its numbers are arguments and not fields, so that one compiled kernel serves them all."""

    part: int | None = None  # the cause or the sample that it describes; None for the whole unit

    @abstractmethod
    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        """Its value on the scale of its link."""

    def link(self, model: LifeModel) -> Link:
        whole_line = (
            model.whole_line if self.part is None else self.part_of(model).distribution.whole_line
        )
        return IDENTITY if whole_line else LOG

    def may_be_zero(self, model: LifeModel) -> bool:
        """Whether it is bounded by 0, and has no link that keeps it in range."""
        return False

    def part_of(self, model: LifeModel) -> Part:
        return model.parts[self.part or 0]

    def subject(self, life: Life) -> Life:
        """The life that it describes."""
        if isinstance(life, ComposedLife) and (self.part is not None or len(life.parts) == 1):
            return life.parts[self.part or 0]
        return life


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
        life = self.subject(life)
        time = life.at_constant(stress).time_at(-log1p(-argument))
        return time.time if life.model.whole_line else time.log_time


@dataclass(frozen=True)
class Mean(LifeFunction):
    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        life = self.subject(life)
        if isinstance(life, SimpleLife) and _has_its_own_distribution(life, stress):
            step, distribution = life.at_constant(stress), life.model.distribution
            if distribution.whole_line:
                return distribution.mean(step.baseline) / step.clock.rate
            return distribution.log_mean(step.baseline) - step.clock.log_rate
        mean = expectations.mean_life if life.model.whole_line else expectations.log_mean_life
        return mean(_time_at, life.at_constant(stress))


@dataclass(frozen=True)
class Reliability(LifeFunction):
    argument = _TIME

    def link(self, model: LifeModel) -> Link:
        return LOGIT

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        step = self.subject(life).at_constant(stress)
        return logit_of_survival(step.log_cumulative_hazard(argument, log(argument)))


@dataclass(frozen=True)
class Hazard(LifeFunction):
    argument = _TIME

    def link(self, model: LifeModel) -> Link:
        return LOG

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        return self.subject(life).at_constant(stress).log_hazard(argument)


@dataclass(frozen=True)
class Scale(LifeFunction):
    """The distribution's scale or rate, or the exponential of one that is a logarithm.

    Under a factor on the hazard it is defined for the Weibull and the exponential, and else NaN.
    """

    def link(self, model: LifeModel) -> Link:
        parameter = self._parameter(model)
        is_plain = parameter.is_signed and parameter.time_power and not parameter.is_logarithm
        return IDENTITY if parameter.may_be_zero or is_plain else LOG

    def may_be_zero(self, model: LifeModel) -> bool:
        return self._parameter(model).may_be_zero

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        own = self.subject(life)
        assert isinstance(own, SimpleLife)
        distribution, step = own.model.distribution, own.at_constant(stress)
        if not own.model.effect.rescales_time and isinstance(distribution, Weibull | Exponential):
            return step.time_at(1.0).log_time
        if self.may_be_zero(life.model):
            parameters = distribution.from_working(step.baseline, -step.clock.log_rate)
        else:
            parameters = distribution.unconstrained(step.baseline, -step.clock.log_rate)
        value = parameters[distribution.place_of_scale or 0]
        return value if _has_its_own_distribution(own, stress) else value * math.nan

    def _parameter(self, model: LifeModel) -> Parameter:
        distribution = self.part_of(model).distribution
        return distribution.parameters[distribution.place_of_scale or 0]


@dataclass(frozen=True)
class StressStrength(LifeFunction):
    """P(X > Y), where X is a life from the first of two samples and Y one from the second.

    That is E S_X(Y), and also E F_Y(X). The quadrature follows whichever life has less scatter,
    since the other's distribution is then smooth beside it.
    """

    def link(self, model: LifeModel) -> Link:
        return LOGIT

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        assert isinstance(life, ComposedLife)
        x, y = (part.at_constant(()) for part in life.parts)
        zero = zero_like(life.working)

        def scatter(step: Step[Any]) -> Real:
            early, late = (without_derivatives(step).time_at(zero + h) for h in (0.3, 1.4))
            return (
                late.time - early.time if life.model.whole_line else late.log_time - early.log_time
            )

        follows_y = scatter(y) < scatter(x)

        def term(hazard: Real, log_weight: Real) -> tuple[Real, Real]:
            logs = (
                _log_survival_at(part, step, other.time_at(hazard).time)
                for part, step, other in zip(life.parts, (x, y), (y, x), strict=True)
            )
            log_survival = where(follows_y, *logs)
            return exp(log_survival + log_weight), -expm1(log_survival) * exp(log_weight)

        survives, fails = expectations.over_lives(term, life.working, spacing=0.1, farthest=90.0)
        return (log(survives) - log(fails)) * where(follows_y, 1.0, -1.0)


FUNCTIONS: dict[str, LifeFunction] = {
    "quantile": Quantile(),
    "mean": Mean(),
    "reliability": Reliability(),
    "hazard": Hazard(),
    "scale": Scale(),
    "stress-strength": StressStrength(),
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
        return self.function.link(model).invert(self.linked_value(model, parameters))


def _time_at(step: Step[Any], cumulative_hazard: Real) -> Age:
    return step.time_at(cumulative_hazard)


def _has_its_own_distribution(life: SimpleLife, stress: Stress) -> bool:
    """Whether life at that stress is of the same family. A factor on the hazard may change it."""
    effect = life.model.effect
    if not isinstance(effect, ProportionalHazards):
        return True
    # The estimands of a partially accelerated test hold in normal use.
    return effect.as_factors and (isinstance(stress[0], Vector) or not np.any(stress))


def _log_survival_at(life: SimpleLife, step: Step[Any], time: Real) -> Real:
    """The other sample's lives may be negative."""
    if life.model.whole_line:
        return step.log_survival(time)
    return where(value_of(time) > 0.0, step.log_survival(time), 0.0)
