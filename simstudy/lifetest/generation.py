"""Simulate life tests.

Failures are drawn in order. Among m units at risk, the cumulative hazard up to the next failure
grows by an exponential variate over m (Renyi 1953). That variate has no memory, so each step
starts afresh, and withdrawing units at random only lowers m.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.compiled import Real, call, entry, formula, kernel
from simstudy.compiled.maths import any_lane, log, maximum, minimum, take, where
from simstudy.compiled.random import SEED_WORDS, Generator, next_uniform, seeded
from simstudy.inference.fits import Array, to_lanes
from simstudy.lifetest.distributions.base import Parameters
from simstudy.lifetest.law import Frame, Law, Step
from simstudy.lifetest.plan import Plan
from simstudy.lifetest.samples import Samples

# Rows x lanes, at 24 bytes each. Only the rows that are used take memory, but all take addresses.
_LARGEST_RESERVE = 2**25


def generate(law: Law, plan: Plan, parameters: Array, seeds: Array) -> Samples:
    """One sample for each row of `parameters` and of `seeds`."""
    width = law.width(len(seeds))
    blocks = -(-len(seeds) // width)
    in_lanes = to_lanes(parameters, width), to_lanes(seeds, width)
    if can_reserve_most_rows(plan, width, blocks):
        rows = blocks * most_rows(plan, width)
    else:
        failure_rows = np.zeros(blocks, np.int64)
        call(count_failure_rows, law.distribution.compiled, law, plan, *in_lanes, failure_rows)
        rows = sum(_with_censored_rows(plan, count) for count in failure_rows.tolist())
    samples = Samples.empty(plan, blocks, rows, width)
    call(generate_blocks, law.distribution.compiled, law, plan, *in_lanes, samples)
    return samples


def most_rows(plan: Plan, width: int) -> int:
    """Of a block: at worst each lane's failures all fall in a step of their own."""
    failure_rows = int(plan.most_failures @ np.minimum(np.bincount(plan.group), width))
    return _with_censored_rows(plan, failure_rows)


def can_reserve_most_rows(plan: Plan, width: int, blocks: int = 1) -> bool:
    """If not, the rows must be counted first: a large test in many steps needs far fewer."""
    return blocks * most_rows(plan, width) * width <= _LARGEST_RESERVE


def _with_censored_rows(plan: Plan, failure_rows: int) -> int:
    """Units can leave when a step ends and, under a Type-II scheme, at any failure."""
    removal_rows = failure_rows if len(plan.removals) else 0
    return failure_rows + removal_rows + len(plan.stress)


class Truth(NamedTuple):
    law: Law
    frame: Frame
    working: Parameters


class _Test(NamedTuple):
    generator: Generator
    at_risk: Real
    hazard: Real  # cumulative, at the last failure
    failing: Any  # the last draw was a failure within the step


@entry
def generate_blocks(
    law: Law, plan: Plan, parameters: Array, seeds: Array, samples: Samples
) -> None:
    row = 0
    for block in range(len(seeds)):
        truth = Truth(law, *true_working(law, plan, parameters, block))
        row = generate_block(truth, plan, _generator(seeds, block), samples, block, row)


@entry
def count_failure_rows(law: Law, plan: Plan, parameters: Array, seeds: Array, rows: Array) -> None:
    """Make the same draws as `generate_blocks`, and keep only how many rows each block fills."""
    for block in range(len(seeds)):
        truth = Truth(law, *true_working(law, plan, parameters, block))
        test, wear = _new_test(truth, _generator(seeds, block))
        for i in range(len(plan.stress)):
            test, step, limit = _begin(test, wear, truth, plan, i)
            test = _draw(test, limit)
            while any_lane(test.failing):
                if len(plan.removals):
                    test = _remove(test, plan, i)
                rows[block] += 1
                test = _draw(test, limit)
            test, wear, _ = _withdraw(test, truth, step, limit, plan, i)


@kernel
def generate_block(
    truth: Truth, plan: Plan, generator: Generator, samples: Samples, block: int, row: int
) -> int:
    """Write from `row` on, and return the next free one."""
    test, wear = _new_test(truth, generator)
    for i in range(len(plan.stress)):
        test, step, limit = _begin(test, wear, truth, plan, i)
        first, at_risk = row, test.at_risk
        test = _draw(test, limit)
        while any_lane(test.failing):
            _record_hazard(samples, row, test)
            if len(plan.removals):
                test = _remove(test, plan, i)
            row += 1
            test = _draw(test, limit)
        middle = row
        # In a loop of their own, the processor can work on several rows at once.
        for failure in range(first, middle):
            if samples.fresh[i]:
                _time_early_failure(samples, failure, truth, step, plan.duration[i])
            else:
                _time_failure(samples, failure, truth, step, plan.duration[i])
        if len(plan.removals):
            for failure in range(first, middle):
                at_risk, removed = _record_removal(samples, row, failure, at_risk, plan, i)
                row += any_lane(removed)
        test, wear, withdrawn = _end(test, truth, step, limit, plan, i, samples, row)
        row += any_lane(withdrawn)
        samples.edges[block, i, 0], samples.edges[block, i, 1] = first, middle
        samples.edges[block, i, 2] = row
    return row


@formula
def true_working(law: Law, plan: Plan, parameters: Array, index: int) -> Any:
    return law.centred_on(plan.stress[0], law.row_of(parameters, index))


@formula
def _generator(seeds: Array, block: int) -> Generator:
    return seeded(*(seeds[block, i] for i in range(SEED_WORDS)))


@formula
def _new_test(truth: Truth, generator: Generator) -> tuple[_Test, Any]:
    return _Test(generator, 0.0, 0.0, True), truth.law.no_wear(truth.working)


@formula
def _begin(test: _Test, wear: Any, truth: Truth, plan: Plan, i: int) -> tuple[_Test, Step, Real]:
    """The test as step i begins, the step, and the cumulative hazard at its end."""
    law, frame, working = truth
    new = _Test(test.generator, plan.units[i], 0.0, True), law.no_wear(working)
    test, wear = where(plan.units[i] > 0.0, new, (test, wear))
    step = law.begin_step(frame, working, plan.stress[i], wear)
    limit = -law.log_survival(working, step, step.age_after(plan.duration[i]))
    return test, step, where(plan.duration[i] < np.inf, limit, np.inf)


@formula
def _draw(test: _Test, limit: Real) -> Any:
    generator, uniform = next_uniform(test.generator)
    hazard = test.hazard - log(uniform) / test.at_risk
    failing = hazard < limit
    at_risk = where(failing, test.at_risk - 1.0, test.at_risk)
    # A lane that has finished the step must not use up its stream while it waits for the others.
    return where(test.failing, _Test(generator, at_risk, hazard, failing), test)


@formula
def _record_hazard(samples: Samples, row: int, test: _Test) -> None:
    """In place of the time, until that is worked out. Idle lanes get a harmless one."""
    samples.time[row], samples.units[row] = where(test.failing, (test.hazard, 1.0), (1.0, 0.0))


@formula
def _time_early_failure(
    samples: Samples, row: int, truth: Truth, step: Step, duration: Real
) -> None:
    age = truth.law.age_at(truth.working, step, samples.time[row])
    samples.log_time[row] = age.log_time - step.log_rate
    samples.time[row] = minimum(step.time_at(age), duration)


@formula
def _time_failure(samples: Samples, row: int, truth: Truth, step: Step, duration: Real) -> None:
    age = truth.law.age_at(truth.working, step, samples.time[row])
    samples.time[row] = minimum(maximum(step.time_at(age), 0.0), duration)


def _removed(failed: Any, at_risk: Real, plan: Plan, i: int) -> Real:
    index = plan.origin[i] + where(failed, at_risk, 0.0)
    return where(failed, take(plan.removals, index), 0.0)


@formula
def _remove(test: _Test, plan: Plan, i: int) -> _Test:
    return test._replace(at_risk=test.at_risk - _removed(test.failing, test.at_risk, plan, i))


@formula
def _record_removal(
    samples: Samples, row: int, failure: int, at_risk: Real, plan: Plan, i: int
) -> tuple[Real, Any]:
    """Go through a failure again, to record the units that left with it."""
    at_risk = at_risk - samples.units[failure]
    removed = _removed(samples.units[failure] > 0.0, at_risk, plan, i)
    samples.time[row], samples.units[row] = samples.time[failure], removed
    return at_risk - removed, removed > 0.0


@formula
def _end(
    test: _Test, truth: Truth, step: Step, limit: Real, plan: Plan, i: int, into: Samples, row: int
) -> tuple[_Test, Any, Any]:
    test, wear, withdrawn = _withdraw(test, truth, step, limit, plan, i)
    into.time[row], into.units[row] = plan.duration[i], withdrawn
    return test, wear, withdrawn > 0.0


@formula
def _withdraw(
    test: _Test, truth: Truth, step: Step, limit: Real, plan: Plan, i: int
) -> tuple[_Test, Any, Real]:
    """The test and its survivors' wear when step i has ended, and the units that left."""
    withdrawn = plan.withdrawn(i, test.at_risk)
    wear = truth.law.wear_after(truth.working, step, plan.duration[i])
    return _Test(test.generator, test.at_risk - withdrawn, limit, True), wear, withdrawn
