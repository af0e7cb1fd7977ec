"""Expected information, as the expected outer product of the score.

This is the matrix of Jayathilaka & Han, section 3.2, with withdrawals at their exact proportion.
The failures of each step are integrated over their probability by the tanh-sinh rule (Takahasi &
Mori 1974), which is not upset by the score's singularities at either end.
"""

from collections.abc import Iterator

import numpy as np

from simstudy.compiled import Jet
from simstudy.compiled.jet import value_of, variables
from simstudy.inference.fits import Array
from simstudy.lifetest.distributions.base import Distribution, Parameters
from simstudy.lifetest.exposure import Frame, Step, begin_step, log_density, to_working
from simstudy.lifetest.plan import Plan

_SPACING = 1 / 12
_GRID = np.arange(-40, 41) * _SPACING
_BELOW = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))  # the nodes, in (0, 1)
_ABOVE = _BELOW[::-1]  # 1 - node, without cancellation
_WEIGHTS = _SPACING * np.pi * np.cosh(_GRID) * _BELOW * _ABOVE


def expected_information(distribution: Distribution, plan: Plan, parameters: Array) -> Array:
    """Of the whole test, for each row of `parameters`."""
    size = parameters.shape[1]
    total = np.zeros((len(parameters), size, size))
    with np.errstate(all="ignore"):
        for units, term in _outcomes(distribution, plan, parameters):
            score = np.stack(np.broadcast_arrays(*map(term.derivative, range(size)), units)[:-1], 1)
            score = np.where((units > 0)[:, None] & np.isfinite(score), score, 0.0)
            total += (score[:, :, None] * (score * units[:, None])[:, None]).sum(axis=-1)
    return total


def _outcomes(
    distribution: Distribution, plan: Plan, parameters: Array
) -> Iterator[tuple[Array, Jet]]:
    """Expected numbers of units, (rows, outcomes), with their log-likelihood terms."""
    frame = Frame(plan.stress[0], 1.0, 0.0)
    working = to_working(distribution, frame, variables(parameters.T[:, :, None]))
    values = tuple(map(value_of, working))
    for stress, duration, units, withdrawn in zip(*plan, strict=True):
        if units:
            at_risk, age, hazard = units, 0.0, 0.0
        step = begin_step(frame, working, stress, age)
        end = step.age_after(duration)
        survival = distribution.log_survival(working[1:], end)
        passing = np.nan_to_num(np.exp(survival.value + hazard))
        failing = -np.expm1(survival.value + hazard)
        further = np.where(
            _BELOW * failing < 0.5, -np.log1p(-_BELOW * failing), -np.log(_ABOVE + _BELOW * passing)
        )
        times = _time_at(distribution, values, step, hazard + further)
        density = log_density(distribution, working, step, step.age_after(times))
        yield np.nan_to_num(at_risk * failing) * _WEIGHTS, density
        yield at_risk * passing * withdrawn, survival
        at_risk, age, hazard = at_risk * passing * (1 - withdrawn), end.time, -survival.value


def _time_at(distribution: Distribution, working: Parameters, step: Step, hazard: Array) -> Array:
    age = distribution.age_at(working[1:], hazard).time
    time: Array = (age - value_of(step.age)) / value_of(step.rate)
    return time
