"""Functions of the parameters that describe life at some stress."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import log, log1mexp, log1p, where
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.lifetest.distributions.base import Family, Parameters
from simstudy.lifetest.law import Frame, Law, Step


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
        for i, value in enumerate(law.from_working(frame, working)):
            chosen = where(abs(argument - i) < 0.5, law.links[i].apply(value), chosen)
        return chosen


@dataclass(frozen=True)
class LifeFunction(Function):
    """Of the life of units held at one stress."""

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        step = law.begin_step(frame, working, stress, law.no_wear(()))
        return self.linked(law.distribution, law.baseline(working), step, argument)

    def link(self, distribution: Family) -> Link:
        return IDENTITY if distribution.whole_line else LOG

    @abstractmethod
    def linked(self, life: Family, working: Parameters, step: Step, argument: Real) -> Real:
        """For units that age as in `step` from new."""


@dataclass(frozen=True)
class Quantile(LifeFunction):
    def linked(self, life: Family, working: Parameters, step: Step, argument: Real) -> Real:
        age = life.age_at(working, -log1p(-argument))
        return age.time / step.rate if life.whole_line else age.log_time - step.log_rate


@dataclass(frozen=True)
class Mean(LifeFunction):
    def linked(self, life: Family, working: Parameters, step: Step, argument: Real) -> Real:
        return self.link(life).apply(life.mean(working) / step.rate)


@dataclass(frozen=True)
class Reliability(LifeFunction):
    def link(self, distribution: Family) -> Link:
        return LOGIT

    def linked(self, life: Family, working: Parameters, step: Step, argument: Real) -> Real:
        log_survival = life.log_survival(working, step.age_after(argument))
        return log_survival - log1mexp(log_survival)


@dataclass(frozen=True)
class Scale(LifeFunction):
    """The distribution's first parameter, or its exponential if it is a logarithm."""

    def link(self, distribution: Family) -> Link:
        return LOG

    def linked(self, life: Family, working: Parameters, step: Step, argument: Real) -> Real:
        first = life.from_working(working, -step.log_rate)[0]
        return log(first) if life.parameters[0] in life.positive else first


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

    def value(self, law: Law, parameters: Parameters) -> Real:
        linked = self.linked(law, *law.centred_on(self.stress, parameters))
        return self.function.link(law.distribution).invert(linked)
