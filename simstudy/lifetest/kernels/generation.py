"""Simulate life tests.

Failures are drawn in order, on the scale of the cumulative hazard H = -log S, on which every
lifetime is a standard exponential. Among m units at risk, the next failure comes at

    H_next = H_last + E / m,        with E a standard exponential (Renyi 1953).

If that lies beyond the H at which the step ends, the step has no more failures. E has no memory,
so the next step starts afresh from there, and withdrawing units at random only lowers m. Once a
step's failures are drawn, the inverse of H gives their times.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real, call, entry, formula, kernel, kernel_method
from simstudy.compiled.lanes import to_lanes
from simstudy.compiled.maths import any_lane, log, maximum, minimum, where
from simstudy.compiled.random import Generator, next_uniform, seeded
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.history import walk
from simstudy.lifetest.life_model import Life, LifeModel
from simstudy.lifetest.observations import FAILURE, RIGHT_CENSORED
from simstudy.lifetest.samples import Samples, aligned_tables
from simstudy.lifetest.schedule import Schedule

# Rows x lanes, at 24 bytes each. Only the rows that are used take memory, but all take addresses.
_LARGEST_RESERVE = 2**25


def generate(model: LifeModel, schedule: Schedule, parameters: Array, seeds: Array) -> Samples:
    """One sample for each row of `parameters` and of `seeds`."""
    width = model.lanes_for(len(seeds))
    blocks, compiled = -(-len(seeds) // width), model.distribution.compiled
    draws = Draws.empty(schedule, width)
    arguments = model, schedule, to_lanes(parameters, width), to_lanes(seeds, width), draws
    if can_reserve_most_rows(schedule, width, blocks):
        rows = blocks * most_rows(schedule, width)
    else:
        failure_rows = np.zeros(blocks, np.int64)
        call(count_failure_rows, compiled, *arguments, failure_rows)
        rows = sum(_with_censored_rows(schedule, count) for count in failure_rows.tolist())
    samples = Samples.empty(schedule.steps, blocks, rows, width)
    call(generate_blocks, compiled, *arguments, samples)
    return samples


def most_rows(schedule: Schedule, width: int) -> int:
    """The most that a block can fill: at worst each lane's failures fall in a step of their own."""
    steps_in_group = np.bincount(schedule.steps.group)
    failure_rows = int(schedule.most_failures @ np.minimum(steps_in_group, width))
    return _with_censored_rows(schedule, failure_rows)


def can_reserve_most_rows(schedule: Schedule, width: int, blocks: int = 1) -> bool:
    """If not, the rows must be counted first: a large test in many steps needs far fewer."""
    return blocks * most_rows(schedule, width) * width <= _LARGEST_RESERVE


def _with_censored_rows(schedule: Schedule, failure_rows: int) -> int:
    """Units can leave when a step ends and, if there is a scheme, at any failure."""
    rows_at_failures = failure_rows if len(schedule.withdrawals.scheme) else 0
    return failure_rows + rows_at_failures + schedule.steps.size


class Draws(NamedTuple):
    """Room for one step's failures until their times are worked out. Each is (failure, lane)."""

    hazard: Array  # the cumulative hazard at the failure
    failed: Array  # 1, or 0 in a lane that has had all its failures
    withdrawn: Array  # the units that left with it

    @classmethod
    def empty(cls, schedule: Schedule, width: int) -> "Draws":
        return cls(*aligned_tables(len(cls._fields), int(schedule.most_failures.max()), width))


class Test(NamedTuple):
    """The state of a running test, in each lane."""

    generator: Generator
    at_risk: Real
    failures: Real  # so far, in this group; counted only if there is a scheme
    hazard: Real  # cumulative, at the last draw
    is_failing: Flags  # whether the last draw was a failure within the step


@entry
def generate_blocks(
    model: LifeModel,
    schedule: Schedule,
    parameters: Array,
    seeds: Array,
    draws: Draws,
    samples: Samples,
) -> None:
    row = 0
    for block in range(len(seeds)):
        life = true_life(model, schedule, parameters, block)
        start = _test_from_seeds(seeds, block), row
        _, row = walk(life, schedule.steps, Recording(schedule, draws, samples, block), start)


class Recording(NamedTuple):
    """Runs each step of one block's tests, and writes what is seen into `samples`."""

    schedule: Schedule
    draws: Draws
    samples: Samples
    block: int

    @kernel_method
    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        """The state is the test, and the first row that is still free."""
        test, first = state
        test, failures, withdrawn = _run_step(test, step, self.schedule, i, self.draws)

        # In a loop of their own, the processor can work on several failures at once.
        for j in range(failures):
            if self.schedule.steps.starts_group[i]:
                _write_failure_in_first_step(self, first + j, step, i, j)
            else:
                _write_failure(self, first + j, step, i, j)
        row = first + failures
        if len(self.schedule.withdrawals.scheme):
            for j in range(failures):
                if any_lane(_write_withdrawal_at_failure(self, row, first + j, j)):
                    row += 1
        if any_lane(_write_withdrawal_at_end(self, row, i, withdrawn)):
            row += 1

        edges = self.samples.edges
        edges[self.block, i, FAILURE] = first
        edges[self.block, i, RIGHT_CENSORED] = first + failures
        edges[self.block, i, RIGHT_CENSORED + 1] = row
        return test, row


@entry
def count_failure_rows(
    model: LifeModel, schedule: Schedule, parameters: Array, seeds: Array, draws: Draws, rows: Array
) -> None:
    """Make the same draws as `generate_blocks`, and keep only how many rows each block fills."""
    for block in range(len(seeds)):
        life = true_life(model, schedule, parameters, block)
        start = _test_from_seeds(seeds, block), 0
        _, rows[block] = walk(life, schedule.steps, _Counting(schedule, draws), start)


class _Counting(NamedTuple):
    schedule: Schedule
    draws: Draws

    @kernel_method
    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        test, rows = state
        test, failures, _ = _run_step(test, step, self.schedule, i, self.draws)
        return test, rows + failures


@kernel
def _run_step(
    test: Test, step: Step[Any], schedule: Schedule, i: int, draws: Draws
) -> tuple[Test, int, Real]:
    """The test after step i, the most failures in any lane, and the units withdrawn at its end."""
    if schedule.steps.starts_group[i]:
        test = _with_new_group(test, schedule, i)
    final_hazard, failures = _hazard_at_end(step, schedule, i), 0
    test = _draw(test, final_hazard)
    while any_lane(test.is_failing):
        _keep_failure(draws, failures, test)
        if len(schedule.withdrawals.scheme):
            test = _withdraw_at_failure(test, schedule, i, draws, failures)
        failures += 1
        test = _draw(test, final_hazard)
    test, withdrawn = _withdraw_at_end(test, schedule, i, final_hazard)
    return test, failures, withdrawn


@formula
def true_life(model: LifeModel, schedule: Schedule, parameters: Array, index: int) -> Life:
    return model.life_near(schedule.steps.stress_in(0), model.row_of(parameters, index))


def new_test(generator: Generator) -> Test:
    """A test that has no units yet."""
    return Test(generator, at_risk=0.0, failures=0.0, hazard=0.0, is_failing=True)


@formula
def _test_from_seeds(seeds: Array, block: int) -> Test:
    return new_test(seeded(seeds[block, 0], seeds[block, 1], seeds[block, 2]))


@formula
def _with_new_group(test: Test, schedule: Schedule, i: int) -> Test:
    return new_test(test.generator)._replace(at_risk=schedule.units[i])


@formula
def _hazard_at_end(step: Step[Any], schedule: Schedule, i: int) -> Real:
    duration = schedule.steps.duration_of(i)
    return where(duration < np.inf, -step.log_survival(duration), np.inf)


@formula
def _draw(test: Test, final_hazard: Real) -> Test:
    generator, uniform = next_uniform(test.generator)
    hazard = test.hazard - log(uniform) / test.at_risk
    is_failing = hazard < final_hazard
    at_risk = where(is_failing, test.at_risk - 1.0, test.at_risk)
    # A lane that has finished the step must not use up its stream while it waits for the others.
    return where(test.is_failing, Test(generator, at_risk, test.failures, hazard, is_failing), test)


@formula
def _keep_failure(draws: Draws, j: int, test: Test) -> None:
    """A lane that has no failure gets a harmless hazard."""
    draws.hazard[j] = where(test.is_failing, test.hazard, 1.0)
    draws.failed[j] = where(test.is_failing, 1.0, 0.0)


@formula
def _withdraw_at_failure(test: Test, schedule: Schedule, i: int, draws: Draws, j: int) -> Test:
    # A lane that has finished may be past the end of its scheme, so it looks up the first entry.
    listed = schedule.withdrawals.at_failure(i, where(test.is_failing, test.failures, 0.0))
    draws.withdrawn[j] = withdrawn = where(test.is_failing, listed, 0.0)
    failures = where(test.is_failing, test.failures + 1.0, test.failures)
    return test._replace(at_risk=test.at_risk - withdrawn, failures=failures)


@formula
def _withdraw_at_end(
    test: Test, schedule: Schedule, i: int, final_hazard: Real
) -> tuple[Test, Real]:
    withdrawn = schedule.withdrawals.at_end(i, test.at_risk)
    onward = test._replace(at_risk=test.at_risk - withdrawn, hazard=final_hazard, is_failing=True)
    return onward, withdrawn


@formula
def _write_failure(into: Recording, row: int, step: Step[Any], i: int, j: int) -> None:
    """Rounding must not move a time out of its step."""
    time = step.clock.time_at(step.age_at(into.draws.hazard[j]))
    into.samples.time[row] = minimum(maximum(time, 0.0), into.schedule.steps.duration_of(i))
    into.samples.units[row] = into.draws.failed[j]


@formula
def _write_failure_in_first_step(
    into: Recording, row: int, step: Step[Any], i: int, j: int
) -> None:
    """Here a time may be negative, if the distribution allows that."""
    age = step.age_at(into.draws.hazard[j])
    into.samples.time[row] = minimum(step.clock.time_at(age), into.schedule.steps.duration_of(i))
    into.samples.log_time[row] = age.log_time - step.clock.log_rate
    into.samples.units[row] = into.draws.failed[j]


@formula
def _write_withdrawal_at_failure(into: Recording, row: int, failure_row: int, j: int) -> Flags:
    """The lanes that need the row."""
    return _write_censored(
        into.samples, row, into.samples.time[failure_row], into.draws.withdrawn[j]
    )


@formula
def _write_withdrawal_at_end(into: Recording, row: int, i: int, withdrawn: Real) -> Flags:
    return _write_censored(into.samples, row, into.schedule.steps.duration_of(i), withdrawn)


def _write_censored(samples: Samples, row: int, time: Real, units: Real) -> Flags:
    samples.time[row], samples.units[row] = time, units
    has_units: Flags = units > 0.0
    return has_units
