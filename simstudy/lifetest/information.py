"""The expected information of a life test.

With h the hazard, and dN(t) the number of failures expected around time t,

    I(theta) = sum over steps of  integral of  s(t) s(t)' dN(t),      s = d log h(t) / d theta.

For progressive Type-I censoring this is the matrix of Jayathilaka & Han, section 3.2.

In a step that takes the cumulative hazard from H_0 to H_1, a unit at risk fails with probability
p = 1 - exp(H_0 - H_1). The integral is taken over u in (0, 1), the share of p that has passed:

    H(u) = H_0 - log(1 - u p).

The integrand is singular at both ends, which the tanh-sinh rule bears. The censoring rule enters
only through dN, which `at_risk` gives.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Jet, Real
from simstudy.compiled.jet import value_of, variables
from simstudy.inference.quadrature import tanh_sinh
from simstudy.lifetest.at_risk import at_risk_in
from simstudy.lifetest.at_risk.process import StepNodes
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.history import history
from simstudy.lifetest.life_model import Life, LifeModel
from simstudy.lifetest.schedule import Schedule


@np.errstate(all="ignore")
def expected_information(model: LifeModel, schedule: Schedule, parameters: Array) -> Array:
    """The information of the whole test, for each row of `parameters`."""
    rows, size = parameters.shape
    life = model.life_near(
        schedule.steps.stress_in(0), variables(parameters.T[:, :, None], order=1)
    )
    # The nodes are fixed times, so they are placed without derivatives.
    plain = life._replace(working=tuple(map(value_of, life.working)))
    total = np.zeros((rows, size, size))
    for step, (time, failures) in zip(
        history(life, schedule.steps), _failures_at_nodes(plain, schedule, rows), strict=True
    ):
        log_hazard: Jet = step.log_hazard(time)
        score = np.stack(
            [np.broadcast_to(log_hazard.derivative(i), failures.shape) for i in range(size)], axis=1
        )
        score = np.where((failures > 0)[:, None] & np.isfinite(score), score, 0.0)
        total += (score[:, :, None] * (score * failures[:, None])[:, None]).sum(axis=-1)
    return total


@np.errstate(all="ignore")
def expected_failures(model: LifeModel, schedule: Schedule, parameters: Array) -> Array:
    """For each row of `parameters` and each step."""
    life = model.life_near(schedule.steps.stress_in(0), tuple(parameters.T[:, :, None]))
    by_step = _failures_at_nodes(life, schedule, len(parameters))
    return np.column_stack([failures.sum(axis=-1) for _, failures in by_step])


def _failures_at_nodes(life: Life, schedule: Schedule, rows: int) -> Iterator[tuple[Array, Array]]:
    """For each step, the time of each node and the failures dN that it stands for."""
    steps, durations = history(life, schedule.steps), schedule.steps.duration
    for group, at_risk in at_risk_in(schedule):
        own = slice(group.start, group.stop)
        nodes = _nodes(steps[own], durations[own], at_risk.node_density, rows)
        for step, placed, failures in zip(
            steps[own], nodes, at_risk.expected_failures(nodes), strict=True
        ):
            yield step.clock.time_at(step.age_at(placed.hazard)), np.nan_to_num(failures)


def _nodes(
    steps: Sequence[Step[Any]], durations: Array, density: int, rows: int
) -> list[StepNodes]:
    """The quadrature in each of one group's steps."""
    u, one_less_u, weights = tanh_sinh(density)
    start: Real = np.zeros((rows, 1))
    nodes = []
    for step, duration in zip(steps, durations, strict=True):
        end = -step.log_survival(duration) if duration < np.inf else np.inf
        survives, fails = np.nan_to_num([np.exp(start - end), -np.expm1(start - end)])
        # -log(1 - u p), in whichever form keeps its digits.
        added = np.where(u * fails < 0.5, -np.log1p(-u * fails), -np.log(one_less_u + u * survives))
        nodes.append(StepNodes(start, survives, fails, start + added, weights))
        start = end
    return nodes
