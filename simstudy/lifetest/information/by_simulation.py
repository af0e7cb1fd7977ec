"""Averages over simulated tests, for the rules under which the units at risk have no formula.

The tests always have the same seeds, so a small change of plan makes a small change in the result.
"""

import functools

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled.jet import Jet, variables
from simstudy.compiled.loops import mapped
from simstudy.compiled.maths import item_at
from simstudy.lifetest.history import history
from simstudy.lifetest.information.by_formula import scores_of
from simstudy.lifetest.kernels.generation import generate
from simstudy.lifetest.kernels.tally import which_are_identifiable
from simstudy.lifetest.models.joined_steps import log_hazards_by_cause
from simstudy.lifetest.models.model import LifeModel
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import BlockSteps, Schedule

_FEWEST_TESTS = 16


@np.errstate(all="ignore")
def information(model: LifeModel, schedule: Schedule, parameters: Array, units: int) -> Array:
    """The mean over tests of the sum of s s' over failures, with s as in `by_formula`."""
    samples, tests = _simulated(model, schedule, parameters, units)
    steps, total = schedule.steps, np.zeros((len(parameters), len(parameters)))
    sample, step_of_row, time = samples.failures()
    cause = 0.0 * time if samples.cause is None else samples.causes_of_failures()
    life = model.life_near(steps.stress_in(0), variables(parameters, order=1))
    durations = None if samples.durations is None else samples.durations_of(tests).T[None]
    for i, step in enumerate(history(life, BlockSteps(steps, steps.starts_group, durations, 0))):
        if len(rows := np.flatnonzero((step_of_row == i) & (sample < tests))):
            own = mapped(functools.partial(_in_lanes, sample[rows]), step)
            log_hazard = item_at(cause[rows], log_hazards_by_cause(own, time[rows]))
            score = np.nan_to_num(
                scores_of(log_hazard, len(parameters), rows.shape), posinf=0, neginf=0
            )
            total += (score[:, None] * score).sum(axis=-1)
    return total / tests


def failures(model: LifeModel, schedule: Schedule, parameters: Array, units: int) -> Array:
    samples, tests = _simulated(model, schedule, parameters, units)
    sample, step, _ = samples.failures()
    return np.bincount(step[sample < tests], minlength=schedule.steps.size) / tests


def chance_of_no_estimate(
    model: LifeModel, schedule: Schedule, parameters: Array, units: int
) -> float:
    samples, tests = _simulated(model, schedule, parameters, units)
    return float(1 - which_are_identifiable(model, samples, tests).mean())


def _simulated(
    model: LifeModel, schedule: Schedule, parameters: Array, units: int
) -> tuple[Samples, int]:
    """A group that planning has given part of a unit is rounded."""
    tests = max(_FEWEST_TESTS, int(units / schedule.sizes.sum()))
    seeds = np.random.default_rng(0).integers(0, 2**64, (tests, 3), np.uint64)
    whole = schedule._replace(units=np.maximum(np.rint(schedule.units), 1.0))
    return generate(model, whole, np.tile(parameters, (tests, 1)), seeds), tests


def _in_lanes(lanes: Array, number: object) -> object:
    """One of a step's numbers in those samples, if it differs between samples."""
    if isinstance(number, Jet):
        terms = {key: _in_lanes(lanes, term) for key, term in number.terms.items()}
        return Jet(terms, number.order)
    return number[lanes] if isinstance(number, np.ndarray) and number.ndim else number
