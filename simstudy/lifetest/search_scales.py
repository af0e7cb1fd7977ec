"""The scales on which the patient search moves estimands. Each rises with the estimand.

A link will do for most. But a rate that may be 0 has none, though its bounds can be many powers of
ten apart, and the logit of a reliability grows as the exponential of an exponential.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.compiled import Real
from simstudy.compiled.maths import asinh, where
from simstudy.inference.fits import Array
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.estimands import Function, Reliability, Scale
from simstudy.lifetest.law import Frame, Law
from simstudy.lifetest.surface import Target
from simstudy.lifetest.tails import logit_of_survival


class SearchScale(NamedTuple):
    target: Target
    to_link: Callable[[Array], Array] = np.asarray
    from_link: Callable[[Array], Array] = np.asarray


def search_scales(law: Law, targets: Sequence[Target]) -> list[SearchScale]:
    """The first targets are the law's parameters."""
    own_places = dict(zip(law.nonnegative, law.distribution.region.nonnegative, strict=True))
    scales = []
    for i, (function, argument, stress) in enumerate(targets):
        if i in own_places:
            scale = SearchScale((_LogParameter(), own_places[i], 0.0), np.exp, np.log)
        elif isinstance(function, Scale) and function.may_be_zero(law.distribution):
            scale = SearchScale((_LogParameter(), 0, stress), np.exp, np.log)
        elif isinstance(function, Reliability):
            scale = SearchScale((_TamedReliability(), argument, stress), _to_logit, _from_logit)
        else:
            scale = SearchScale((function, argument, stress))
        scales.append(scale)
    return scales


@dataclass(frozen=True)
class _LogParameter(Function):
    """The distribution's parameter whose place is the argument, at that stress."""

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        step, chosen = law.begin_step(frame, working, stress, law.no_wear(())), 0.0
        logarithms = law.distribution.unconstrained(law.baseline(working), -step.log_rate)
        for i, value in enumerate(logarithms):
            chosen = where(abs(argument - i) < 0.5, value, chosen)
        return chosen


@dataclass(frozen=True)
class _TamedReliability(Function):
    """-asinh(log H), where H is the cumulative hazard."""

    def of(self, law: Law, frame: Frame, working: Parameters, argument: Real, stress: Real) -> Real:
        return -asinh(Reliability().log_hazard(law, frame, working, argument, stress))


def _to_logit(tamed: Array) -> Array:
    return np.asarray(logit_of_survival(-np.sinh(tamed)))


def _from_logit(logit: Array) -> Array:
    log_hazard = np.where(logit > 40, -logit, np.log(np.logaddexp(0.0, -logit)))
    return np.asarray(-np.arcsinh(log_hazard))
