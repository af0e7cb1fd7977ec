"""Simulate life tests: `running` draws each step's failures, and this writes what is seen of them.

Failures are drawn as cumulative hazards, so the inverse of H gives their times.
"""

from typing import Any, NamedTuple, Protocol, TypeGuard

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real, call, entry, formula, kernel, kernel_method
from simstudy.compiled.lanes import to_lanes
from simstudy.compiled.maths import any_lane, exp, maximum, minimum, rough_exp, where
from simstudy.compiled.random import seeded
from simstudy.lifetest.distributions.base import Age, LogLocationScale
from simstudy.lifetest.effects.cumulative_exposure import ExposureStep
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.history import walk
from simstudy.lifetest.kernels.running import Draws, Test, new_test, run_step
from simstudy.lifetest.models.joined_steps import CompetingCauses
from simstudy.lifetest.models.model import Life, LifeModel
from simstudy.lifetest.observations import FAILURE, RIGHT_CENSORED
from simstudy.lifetest.samples import Samples
from simstudy.lifetest.schedule import BlockSteps, Schedule

# Rows x lanes, at 24 bytes each. Only the rows that are used take memory, but all take addresses.
_LARGEST_RESERVE = 2**25


class Observer(Protocol):
    """Runs each step of one block's tests, and keeps what is seen. Its methods are kernels."""

    @property
    def schedule(self) -> Schedule: ...
    @property
    def draws(self) -> Draws: ...
    @property
    def samples(self) -> Samples: ...

    def of_block(self, block: int) -> "Observer": ...

    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        """The state is the test, and the first row that is still free."""


def generate(model: LifeModel, schedule: Schedule, parameters: Array, seeds: Array) -> Samples:
    """One sample for each row of `parameters` and of `seeds`."""
    width = model.lanes_for(len(seeds))
    blocks, in_lanes = (
        -(-len(seeds) // width),
        (to_lanes(parameters, width), to_lanes(seeds, width)),
    )
    if can_reserve_most_rows(model, schedule, width, blocks) or schedule.steps.inspections:
        rows = blocks * most_rows(model, schedule, width)
    else:
        counting = _Counting(schedule, Draws.empty(schedule, width, model.causes > 1))
        failure_rows = np.zeros(blocks, np.int64)
        call(count_failure_rows, model.compiled, model, counting, *in_lanes, failure_rows)
        rows = sum(_with_censored_rows(schedule, count) for count in failure_rows.tolist())
    observer = observer_for(model, schedule, blocks, rows, width)
    call(generate_blocks, model.compiled, model, observer, *in_lanes)
    return observer.samples


def observer_for(
    model: LifeModel,
    schedule: Schedule,
    blocks: int,
    rows: int,
    width: int,
    *,
    has_rough_times: bool = False,
) -> Observer:
    draws = Draws.empty(schedule, width, model.causes > 1)
    samples = Samples.empty(schedule.steps, blocks, rows, width, model.causes > 1)
    if schedule.steps.inspections:
        return _Inspecting(schedule, draws, samples, 0, np.zeros((model.causes, width)))
    return _Watching(schedule, draws, samples, 0, has_rough_times)


def most_rows(model: LifeModel, schedule: Schedule, width: int) -> int:
    """The most that a block can fill: at worst each lane's failures fall in a step of their own."""
    if schedule.steps.inspections:
        return _with_censored_rows(schedule, model.causes * schedule.steps.size)
    steps_in_group = np.bincount(schedule.steps.group)
    failure_rows = int(schedule.most_failures @ np.minimum(steps_in_group, width))
    return _with_censored_rows(schedule, failure_rows)


def can_reserve_most_rows(
    model: LifeModel, schedule: Schedule, width: int, blocks: int = 1
) -> bool:
    """If not, the rows must be counted first: a large test in many steps needs far fewer."""
    return blocks * most_rows(model, schedule, width) * width <= _LARGEST_RESERVE


def _with_censored_rows(schedule: Schedule, failure_rows: int) -> int:
    """Units can leave when a step ends and, if there is a scheme, at any failure."""
    rows_at_failures = failure_rows if len(schedule.withdrawals.scheme) else 0
    return failure_rows + rows_at_failures + schedule.steps.size


@entry
def generate_blocks(model: LifeModel, observer: Observer, parameters: Array, seeds: Array) -> None:
    row = 0
    for block in range(len(seeds)):
        life = true_life(model, observer.schedule, parameters, block)
        row = run_test(life, observer.of_block(block), _test_from_seeds(seeds, block), row)


@entry
def count_failure_rows(
    model: LifeModel, counting: Observer, parameters: Array, seeds: Array, rows: Array
) -> None:
    """Make the same draws as `generate_blocks`, and keep only how many rows each block fills."""
    for block in range(len(seeds)):
        life = true_life(model, counting.schedule, parameters, block)
        rows[block] = run_test(life, counting, _test_from_seeds(seeds, block), 0)


@kernel
def run_test(life: Life, observer: Observer, test: Test, row: int) -> int:
    """The first row that is free afterwards."""
    planned = observer.schedule.steps
    steps = BlockSteps(planned, planned.starts_group, observer.draws.durations, 0)
    return walk(life, steps, observer, (test, row))[1]


@formula
def true_life(model: LifeModel, schedule: Schedule, parameters: Array, index: int) -> Life:
    return model.life_near(schedule.steps.stress_in(0), model.row_of(parameters, index))


@formula
def _test_from_seeds(seeds: Array, block: int) -> Test:
    return new_test(seeded(seeds[block, 0], seeds[block, 1], seeds[block, 2]))


class _Counting(NamedTuple):
    schedule: Schedule
    draws: Draws

    @kernel_method
    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        outcome, rows = run_step(state[0], step, self.schedule, i, self.draws)
        return outcome.test, state[1] + rows


class _Watching(NamedTuple):
    """Sees each failure as it happens."""

    schedule: Schedule
    draws: Draws
    samples: Samples
    block: int
    # If so, the failures of a first step have exact logarithms, and times within a factor of 1.5.
    has_rough_times: bool

    @kernel_method
    def of_block(self, block: int) -> "_Watching":
        return _Watching(self.schedule, self.draws, self.samples, block, self.has_rough_times)

    @kernel_method
    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        test, first = state
        outcome, drawn = run_step(test, step, self.schedule, i, self.draws)
        _write_duration(self, i, outcome.duration)

        # In a loop of their own, the processor can work on several failures at once.
        if not self.schedule.steps.starts_group[i]:
            for j in range(drawn):
                _halfway_to_time(self, step, j)
            for j in range(drawn):
                _write_failure(self, first + j, step, outcome.duration, j)
        elif self.has_rough_times:
            for j in range(drawn):
                _write_rough_failure(self, first + j, step, j)
        else:
            for j in range(drawn):
                _write_failure_in_first_step(self, first + j, step, outcome.duration, j)
        row = first + drawn
        if len(self.schedule.withdrawals.scheme):
            for j in range(drawn):
                if any_lane(_write_withdrawal_at_failure(self, row, first + j, j)):
                    row += 1
        if any_lane(_write_row(self.samples, row, outcome.duration, outcome.withdrawn)):
            row += 1
        _write_edges(self.samples.edges, self.block, i, first, first + drawn, row)
        return outcome.test, row


class _Inspecting(NamedTuple):
    """Sees only how many units have failed since the last inspection, and from which causes."""

    schedule: Schedule
    draws: Draws
    samples: Samples
    block: int
    unseen: Array  # (cause, lane): the failures that have yet to be found

    @kernel_method
    def of_block(self, block: int) -> "_Inspecting":
        return _Inspecting(self.schedule, self.draws, self.samples, block, self.unseen)

    @kernel_method
    def visit(self, step: Step[Any], i: int, state: tuple[Test, int]) -> tuple[Test, int]:
        test, first = state
        outcome, drawn = run_step(test, step, self.schedule, i, self.draws)
        for j in range(drawn):
            _count_failure(self, step, j)
        row = first
        if any_lane(_ends_in_inspection(self.schedule, i)):
            for cause in range(len(self.unseen)):
                if any_lane(_write_found(self, row, outcome.duration, cause, float(cause))):
                    row += 1
        first_censored = row
        if any_lane(_write_row(self.samples, row, outcome.duration, outcome.withdrawn)):
            row += 1
        _write_edges(self.samples.edges, self.block, i, first, first_censored, row)
        return outcome.test, row


@kernel
def _write_edges(
    edges: Array, block: int, i: int, first: int, first_censored: int, end: int
) -> None:
    edges[block, i, FAILURE] = first
    edges[block, i, RIGHT_CENSORED] = first_censored
    edges[block, i, RIGHT_CENSORED + 1] = end


@formula
def _write_row(samples: Samples, row: int, time: Real, units: Real) -> Flags:
    """The lanes that need the row."""
    samples.time[row], samples.units[row] = time, units
    has_units: Flags = units > 0.0
    return has_units


@formula
def _write_duration(into: _Watching, i: int, duration: Real) -> None:
    if into.samples.durations is not None:
        into.samples.durations[into.block, i] = duration


def _goes_by_log_age(step: Step[Any]) -> TypeGuard[ExposureStep]:
    """Its times are then found in two loops, whose shorter bodies overlap better."""
    return isinstance(step, ExposureStep) and isinstance(step.distribution, LogLocationScale)


@formula
def _halfway_to_time(into: _Watching, step: Step[Any], j: int) -> None:
    if _goes_by_log_age(step):
        into.draws.hazard[j] = step.age_at(into.draws.hazard[j]).log_time


@formula
def _write_failure(into: _Watching, row: int, step: Step[Any], duration: Real, j: int) -> None:
    """Rounding must not move a time out of its step."""
    drawn = into.draws.hazard[j]
    if _goes_by_log_age(step):
        time = step.clock.time_at(Age(exp(drawn), drawn)).time
    else:
        time = step.time_at(drawn).time
    time = minimum(maximum(time, 0.0), duration)
    _write_row(into.samples, row, time, into.draws.failed[j])
    _write_cause(into, row, step, time, j)


@formula
def _write_failure_in_first_step(
    into: _Watching, row: int, step: Step[Any], duration: Real, j: int
) -> None:
    """Here a time may be negative, if the distribution allows that."""
    time, into.samples.log_time[row] = step.time_at(into.draws.hazard[j])
    _write_row(into.samples, row, minimum(time, duration), into.draws.failed[j])
    _write_cause(into, row, step, time, j)


@formula
def _write_rough_failure(into: _Watching, row: int, step: Step[Any], j: int) -> None:
    log_time = into.samples.log_time[row] = step.time_at(into.draws.hazard[j]).log_time
    _write_row(into.samples, row, rough_exp(log_time), into.draws.failed[j])


def _write_cause(into: _Watching, row: int, step: Step[Any], time: Real, j: int) -> None:
    if isinstance(step, CompetingCauses):
        assert into.samples.cause is not None and into.draws.uniform is not None
        into.samples.cause[row] = step.cause_at(time, into.draws.uniform[j])


@formula
def _write_withdrawal_at_failure(into: _Watching, row: int, failure_row: int, j: int) -> Flags:
    return _write_row(into.samples, row, into.samples.time[failure_row], into.draws.withdrawn[j])


@formula
def _ends_in_inspection(schedule: Schedule, i: int) -> Flags:
    assert schedule.steps.inspections is not None
    is_last: Flags = schedule.steps.inspections.is_last[i] > 0.0
    return is_last


@formula
def _count_failure(into: _Inspecting, step: Step[Any], j: int) -> None:
    draws = into.draws
    if not isinstance(step, CompetingCauses) or draws.uniform is None:
        into.unseen[0] = into.unseen[0] + draws.failed[j]
        return
    cause = step.cause_at(step.time_at(draws.hazard[j]).time, draws.uniform[j])
    for each in range(len(step.causes)):
        into.unseen[each] = into.unseen[each] + where(abs(cause - each) < 0.5, draws.failed[j], 0.0)


@formula
def _write_found(into: _Inspecting, row: int, time: Real, place: int, cause: Real) -> Flags:
    has_units = _write_row(into.samples, row, time, into.unseen[place])
    into.unseen[place] = 0.0
    if into.samples.cause is not None:
        into.samples.cause[row] = cause
    return has_units
