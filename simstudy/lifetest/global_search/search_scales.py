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
from simstudy.compiled.maths import asinh, log
from simstudy.lifetest.distributions.tails import logit_of_survival
from simstudy.lifetest.estimands import Estimand, EstimandFunction, Reliability, item_at
from simstudy.lifetest.life_model import Life, LifeModel
from simstudy.lifetest.scaling import Stress


class SearchScale(NamedTuple):
    target: Estimand
    to_link: Callable[[Array], Array] = np.asarray
    from_link: Callable[[Array], Array] = np.asarray


def search_scales(model: LifeModel, estimands: Sequence[Estimand]) -> list[SearchScale]:
    """The first estimands are the model's parameters."""
    scales = []
    for i, estimand in enumerate(estimands):
        if i in model.nonnegative_indices:
            place = model.distribution.names.index(model.names[i])
            scale = SearchScale(Estimand(_LogParameter(), place, model.origin), np.exp, np.log)
        elif estimand.function.may_be_zero(model.distribution):
            scale = SearchScale(Estimand(_LogParameter(), 0, estimand.stress), np.exp, np.log)
        elif isinstance(estimand.function, Reliability):
            scale = SearchScale(
                estimand._replace(function=_TamedReliability()), _to_logit, _from_logit
            )
        else:
            scale = SearchScale(estimand)
        scales.append(scale)
    return scales


@dataclass(frozen=True)
class _LogParameter(EstimandFunction):
    """The distribution's parameter whose place is the argument, at that stress."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        log_unit = -life.at_constant(stress).clock.log_rate
        return item_at(argument, life.model.distribution.unconstrained(life.baseline, log_unit))


@dataclass(frozen=True)
class _TamedReliability(EstimandFunction):
    """-asinh(log H), where H is the cumulative hazard."""

    def linked(self, life: Life, argument: Real, stress: Stress) -> Real:
        return -asinh(life.at_constant(stress).log_cumulative_hazard(argument, log(argument)))


def _to_logit(tamed: Array) -> Array:
    return np.asarray(logit_of_survival(-np.sinh(tamed)))


def _from_logit(logit: Array) -> Array:
    log_hazard = np.where(logit > 40, -logit, np.log(np.logaddexp(0.0, -logit)))
    return np.asarray(-np.arcsinh(log_hazard))
