"""The expected information of a life test.

With h the hazard, and dN(t) the number of failures expected around time t,

    I(theta) = sum over steps of  integral of  s(t) s(t)' dN(t),      s = d log h(t) / d theta.

For progressive Type-I censoring this is the matrix of Jayathilaka & Han, section 3.2. Competing
causes each add such a term, with their own hazard and their share of the failures. Under inspection
the counts are multinomial instead: a unit at risk adds p s s' for each outcome that has the chance
p, with s = d log p / d theta.

In a step that takes the cumulative hazard from H_0 to H_1, a unit at risk fails with probability
p = 1 - exp(H_0 - H_1). The integral is taken over u in (0, 1), the share of p that has passed:

    H(u) = H_0 - log(1 - u p).

The integrand is singular at both ends, which the tanh-sinh rule bears. The censoring rule enters
only through dN, which `at_risk` gives.
"""

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.jet import as_jet, value_of, variables
from simstudy.compiled.loops import without_derivatives
from simstudy.compiled.maths import log, log1mexp
from simstudy.inference.quadrature import tanh_sinh
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.history import history
from simstudy.lifetest.information.at_risk import at_risk_in
from simstudy.lifetest.information.at_risk.process import StepNodes
from simstudy.lifetest.models.joined_steps import CompetingCauses, log_hazards_by_cause
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.schedule import Schedule


@np.errstate(all="ignore")
def information(model: LifeModel, schedule: Schedule, parameters: Array) -> Array:
    """For each row of `parameters`."""
    rows, size = parameters.shape
    theta = variables(parameters.T[:, :, None], order=1)
    life = model.life_near(schedule.steps.stress_in(0), theta)
    events = _outcomes_of_inspections if schedule.steps.inspections else _failures_by_cause
    total = np.zeros((rows, size, size))
    for logarithm, count in events(life, schedule, rows):
        score = scores_of(logarithm, size, count.shape).swapaxes(0, 1)
        score = np.where((count > 0)[:, None] & np.isfinite(score), score, 0.0)
        total += (score[:, :, None] * (score * count[:, None])[:, None]).sum(axis=-1)
    return total


@np.errstate(all="ignore")
def failures(model: LifeModel, schedule: Schedule, parameters: Array) -> Array:
    """In each step, at one value of the parameters."""
    life = model.life_near(schedule.steps.stress_in(0), tuple(parameters[:, None, None]))
    by_step = _failures_at_nodes(history(life, schedule.steps), schedule, 1)
    return np.array([count.sum() for _, count in by_step])


def scores_of(logarithm: Real, size: int, shape: tuple[int, ...]) -> Array:
    """Its derivative by each parameter, along a new first axis."""
    jet = as_jet(logarithm)
    return np.array([np.broadcast_to(jet.derivative(i), shape) for i in range(size)])


def _failures_by_cause(life: Life, schedule: Schedule, rows: int) -> Iterator[tuple[Real, Array]]:
    """A log hazard at some nodes, and the failures dN that each stands for."""
    steps = history(life, schedule.steps)
    # The nodes are fixed times, so they are placed without derivatives.
    plain = [without_derivatives(step) for step in steps]
    nodes = _failures_at_nodes(plain, schedule, rows)
    for step, own, (hazard, count) in zip(steps, plain, nodes, strict=True):
        time = own.time_at(hazard).time
        log_hazards = log_hazards_by_cause(step, time)
        if len(log_hazards) == 1:
            yield log_hazards[0], count
            continue
        for each in log_hazards:
            yield each, np.nan_to_num(count * np.exp(value_of(each) - own.log_hazard(time)))


def _outcomes_of_inspections(
    life: Life, schedule: Schedule, rows: int
) -> Iterator[tuple[Real, Array]]:
    """The log chance of an outcome between two inspections, and the units that have it."""
    planned, tables = schedule.steps, schedule.withdrawals
    assert planned.inspections is not None
    for i, step in enumerate(history(life, planned)):
        if planned.starts_group[i]:
            at_risk, before, chances = np.full((rows, 1), schedule.units[i]), 0.0, None
        if isinstance(step, CompetingCauses):
            more = step.chances_by_cause(planned.duration[i])
            chances = more if chances is None else tuple(map(operator.add, chances, more))
        if not planned.inspections.is_last[i]:
            continue
        now = step.log_survival(planned.duration[i])
        if not (planned.entries and planned.entries.is_unseen[i]):
            shares = [log(each / sum(chances)) for each in chances] if chances else [0.0]
            for log_chance in (now - before, *(log1mexp(now - before) + each for each in shares)):
                yield log_chance, np.nan_to_num(at_risk * np.exp(value_of(log_chance)))
            kept = at_risk * np.exp(value_of(now - before)) * (1 - tables.proportion[i])
            at_risk = np.fmax(kept - tables.number[i], 0.0)
        before, chances = now, None


def _failures_at_nodes(
    steps: Sequence[Step[Any]], schedule: Schedule, rows: int
) -> Iterator[tuple[Array, Array]]:
    """For each step, the cumulative hazard at each node and the failures that it stands for."""
    durations, entries = schedule.steps.duration, schedule.steps.entries
    for group, at_risk in at_risk_in(schedule):
        own = slice(group.start, group.stop)
        is_unseen = np.zeros(len(group)) if entries is None else entries.is_unseen[own]
        nodes, at_entry = _nodes(steps[own], durations[own], is_unseen, at_risk.node_density, rows)
        for placed, count in zip(nodes, at_risk.expected_failures(nodes), strict=True):
            yield placed.hazard + at_entry, np.nan_to_num(count)


def _nodes(
    steps: Sequence[Step[Any]], durations: Array, is_unseen: Array, density: int, rows: int
) -> tuple[list[StepNodes], Real]:
    """The quadrature in each of one group's steps, and the hazard from which it counts them all."""
    u, one_less_u, weights = tanh_sinh(density)
    start: Real = np.zeros((rows, 1))
    nodes, at_entry = [], 0.0
    for step, duration, has_yet_to_enter in zip(steps, durations, is_unseen, strict=True):
        end = -step.log_survival(duration) - at_entry if duration < np.inf else np.inf
        if has_yet_to_enter:
            at_entry, end = at_entry + end, start
        survives, fails = np.nan_to_num([np.exp(start - end), -np.expm1(start - end)])
        # -log(1 - u p), in whichever form keeps its digits.
        added = np.where(u * fails < 0.5, -np.log1p(-u * fails), -np.log(one_less_u + u * survives))
        nodes.append(StepNodes(start, survives, fails, start + added, weights))
        start = end
    return nodes, at_entry
