"""Functions of the parameters that describe life at some stress."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from simstudy.compiled import Real, Static
from simstudy.compiled.maths import log, log1mexp, log1p
from simstudy.inference.links import IDENTITY, LOG, LOGIT, Link
from simstudy.lifetest.distributions.base import Distribution, Parameters
from simstudy.lifetest.law import Frame, Law, Step


@dataclass(frozen=True)
class Function(Static, ABC):
    """Of a distribution, for units that age as in `step` from new."""

    def link(self, distribution: Distribution) -> Link:
        return IDENTITY if distribution.whole_line else LOG

    @abstractmethod
    def linked(self, life: Distribution, working: Parameters, step: Step, argument: Real) -> Real:
        """Its value on the scale of the link."""


@dataclass(frozen=True)
class Quantile(Function):
    def linked(self, life: Distribution, working: Parameters, step: Step, argument: Real) -> Real:
        age = life.age_at(working, -log1p(-argument))
        return age.time / step.rate if life.whole_line else age.log_time - step.log_rate


@dataclass(frozen=True)
class Mean(Function):
    def linked(self, life: Distribution, working: Parameters, step: Step, argument: Real) -> Real:
        return self.link(life).apply(life.mean(working) / step.rate)


@dataclass(frozen=True)
class Reliability(Function):
    def link(self, distribution: Distribution) -> Link:
        return LOGIT

    def linked(self, life: Distribution, working: Parameters, step: Step, argument: Real) -> Real:
        log_survival = life.log_survival(working, step.age_after(argument))
        return log_survival - log1mexp(log_survival)


@dataclass(frozen=True)
class Scale(Function):
    """The distribution's first parameter, or its exponential if it is a logarithm."""

    def link(self, distribution: Distribution) -> Link:
        return LOG

    def linked(self, life: Distribution, working: Parameters, step: Step, argument: Real) -> Real:
        first = life.from_working(working, -step.log_rate)[0]
        return log(first) if life.parameters[0] in life.positive else first


FUNCTIONS: dict[str, Function] = {
    "quantile": Quantile(),
    "mean": Mean(),
    "reliability": Reliability(),
    "scale": Scale(),
}


class Estimand(NamedTuple):
    function: Function
    argument: Real  # the probability of a quantile, or the time of a reliability
    stress: Real  # x, after the relationship

    def linked(self, law: Law, frame: Frame, working: Parameters) -> Real:
        step = law.begin_step(frame, working, self.stress, law.no_wear(()))
        return self.function.linked(law.distribution, law.baseline(working), step, self.argument)

    def value(self, law: Law, parameters: Parameters) -> Real:
        frame = law.frame(self.stress, 1.0, 0.0)
        linked = self.linked(law, frame, law.to_working(frame, parameters))
        return self.function.link(law.distribution).invert(linked)
