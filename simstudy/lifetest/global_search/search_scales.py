"""The scales on which the global search moves estimands. Each rises with the estimand.

A link will do for most. But a rate that may be 0 has none, though its bounds can be many powers of
ten apart, and the logit of a reliability grows as the exponential of an exponential.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.maths import asinh, item_at, log
from simstudy.lifetest.distributions.tails import logit_of_survival
from simstudy.lifetest.estimands import Estimand, EstimandFunction, Reliability
from simstudy.lifetest.models.composed import as_composed
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.models.simple import SimpleLife
from simstudy.lifetest.scaling import Stress


class SearchScale(NamedTuple):
    target: Estimand
    to_link: Callable[[Array], Array] = np.asarray
    from_link: Callable[[Array], Array] = np.asarray


def search_scales(model: LifeModel, estimands: Sequence[Estimand]) -> list[SearchScale]:
    """The first estimands are the model's parameters."""
    scales = []
    for i, estimand in enumerate(estimands):
        function = estimand.function
        if i in model.nonnegative_indices:
            scale = SearchScale(_log_of_parameter(model, i), np.exp, np.log)
        elif function.may_be_zero(model):
            target = Estimand(_LogParameter(part=function.part), 0, estimand.stress)
            scale = SearchScale(target, np.exp, np.log)
        elif isinstance(function, Reliability):
            target = estimand._replace(function=_TamedReliability(part=function.part))
            scale = SearchScale(target, _to_logit, _from_logit)
        else:
            scale = SearchScale(estimand)
        scales.append(scale)
    return scales


@dataclass(frozen=True)
class _LogParameter(EstimandFunction):
    """The distribution's parameter whose place is the argument, at that stress."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        own = self.subject(life)
        assert isinstance(own, SimpleLife)
        step = own.at_constant(stress)
        logs = own.model.distribution.unconstrained(step.baseline, -step.clock.log_rate)
        return item_at(argument, logs)


def _log_of_parameter(model: LifeModel, index: int) -> Estimand:
    composition = as_composed(model).composition
    part, parameter = composition.sources[model.names[index]]
    place = model.parts[part].distribution.names.index(parameter.name)
    return Estimand(_LogParameter(part=part if len(model.parts) > 1 else None), place, model.origin)


@dataclass(frozen=True)
class _TamedReliability(EstimandFunction):
    """-asinh(log H), where H is the cumulative hazard."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        step = self.subject(life).at_constant(stress)
        return -asinh(step.log_cumulative_hazard(argument, log(argument)))


def _to_logit(tamed: Array) -> Array:
    return np.asarray(logit_of_survival(-np.sinh(tamed)))


def _from_logit(logit: Array) -> Array:
    log_hazard = np.where(logit > 40, -logit, np.log(np.logaddexp(0.0, -logit)))
    return np.asarray(-np.arcsinh(log_hazard))
