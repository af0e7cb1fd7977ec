"""Run one step of a life test, in each lane of a block.

Failures are drawn in order, on the scale of the cumulative hazard H = -log S, on which every
lifetime is a standard exponential. Among r units at risk, the next failure comes at

    H_next = H_last + E / r,        with E a standard exponential (Renyi 1953).

If that lies beyond the H at which the step ends, the step has no more failures. E has no memory,
so the next step starts afresh from there, and withdrawing units at random only lowers r. A test
ends by withdrawing all that are left: with r = 0, the next failure never comes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Flags, Real, formula, kernel
from simstudy.compiled.loops import repeat_while, zero_like
from simstudy.compiled.maths import any_lane, log, log1p, maximum, minimum, rint, where
from simstudy.compiled.random import Generator, next_exponential, next_uniform
from simstudy.lifetest.effects.effect import Step
from simstudy.lifetest.limits import MOST_UNITS
from simstudy.lifetest.samples import aligned_tables
from simstudy.lifetest.schedule import ChangesAtFailures, Schedule


class Draws(NamedTuple):
    """Room for one step's failures until their times are worked out. Each is (failure, lane)."""

    hazard: Array  # the cumulative hazard at the failure
    failed: Array  # 1, or 0 in a lane that has had all its failures
    withdrawn: Array  # the units that left with it
    uniform: Array | None  # by which to draw its cause
    durations: Array | None  # (1, step, lane), if stress changes at failures

    @classmethod
    def empty(cls, schedule: Schedule, width: int, has_causes: bool) -> "Draws":
        rows = int(schedule.most_failures.max())
        hazard, failed, withdrawn, *uniform = aligned_tables(4 if has_causes else 3, rows, width)
        shape = 1, schedule.steps.size, width
        durations = np.empty(shape) if schedule.changes_at_failures else None
        return cls(hazard, failed, withdrawn, uniform[0] if uniform else None, durations)


class Test(NamedTuple):
    """The state of a running test, in each lane."""

    generator: Generator
    at_risk: Real  # units, or sets of them
    failures: Real  # so far, in this group; counted only if something happens at failures
    hazard: Real  # cumulative, at the last draw
    clock: Real  # as the step began; kept only if stress changes at failures
    is_drawing: Flags  # whether the step goes on. After a draw, that means that a unit failed


class Outcome(NamedTuple):
    """Of one step."""

    test: Test
    withdrawn: Real  # the units that left as it ended
    duration: Real


def new_test(generator: Generator) -> Test:
    """A test that has no units yet."""
    return Test(generator, at_risk=0.0, failures=0.0, hazard=0.0, clock=0.0, is_drawing=True)


@kernel
def run_step(
    test: Test, step: Step[Any], schedule: Schedule, i: int, draws: Draws
) -> tuple[Outcome, int]:
    """The outcome of step i, and how many rows of `draws` it has filled."""
    if schedule.steps.starts_group[i]:
        test = _with_new_group(test, schedule, i)
    test, longest, final_hazard = _begin(test, step, schedule, i)
    test, rows = _draw(test, final_hazard, schedule, i), 0
    while any_lane(test.is_drawing):
        test = _keep_failure(test, draws, rows)
        if len(schedule.withdrawals.scheme):
            test = _withdraw_at_failure(test, schedule, i, draws, rows)
        rows += 1
        test = _draw(test, final_hazard, schedule, i)
    return _end(test, step, schedule, i, draws, longest, final_hazard), rows


@formula
def _with_new_group(test: Test, schedule: Schedule, i: int) -> Test:
    return new_test(test.generator)._replace(at_risk=schedule.units[i])


@formula
def _begin(test: Test, step: Step[Any], schedule: Schedule, i: int) -> tuple[Test, Real, Real]:
    """The test, the longest that the step can last, and the cumulative hazard by then."""
    if changes := _changes(schedule):
        is_due = (test.failures < changes.failure[i]) & (test.clock < changes.time[i])
        test = test._replace(is_drawing=is_due & (test.at_risk > 0.0))
        longest = where(test.is_drawing, changes.time[i] - test.clock, 0.0)
    else:
        longest = schedule.steps.duration_of(i)
    final_hazard = where(longest < math.inf, -step.log_survival(longest), math.inf)
    if changes:
        final_hazard = where(test.is_drawing, final_hazard, test.hazard)
    if entries := schedule.steps.entries:
        # The units that are seen are those that lived until they entered.
        test = test._replace(is_drawing=test.is_drawing & (entries.is_unseen[i] < 0.5))
    return test, longest, final_hazard


@formula
def _draw(test: Test, final_hazard: Real, schedule: Schedule, i: int) -> Test:
    generator, exponential = next_exponential(test.generator)
    hazard = test.hazard + exponential / _in_units(test.at_risk, schedule, i)
    has_failed = hazard < final_hazard
    at_risk = where(has_failed, test.at_risk - 1.0, test.at_risk)
    drawn = test._replace(
        generator=generator, at_risk=at_risk, hazard=hazard, is_drawing=has_failed
    )
    # A lane that has finished the step must not use up its stream while it waits for the others.
    return where(test.is_drawing, drawn, test)


@formula
def _keep_failure(test: Test, draws: Draws, j: int) -> Test:
    """A lane that has no failure gets a harmless hazard."""
    draws.hazard[j] = where(test.is_drawing, test.hazard, 1.0)
    draws.failed[j] = where(test.is_drawing, 1.0, 0.0)
    if draws.uniform is None:
        return test
    generator, draws.uniform[j] = next_uniform(test.generator)
    return test._replace(generator=where(test.is_drawing, generator, test.generator))


@formula
def _withdraw_at_failure(test: Test, schedule: Schedule, i: int, draws: Draws, j: int) -> Test:
    tables, has_failed = schedule.withdrawals, test.is_drawing
    failures = where(has_failed, test.failures + 1.0, test.failures)
    if (rules := tables.rules) is None:
        # A lane that has finished may be past the end of its scheme, so it reads the first entry.
        listed = tables.at_failure(i, where(has_failed, test.failures, 0.0))
        draws.withdrawn[j] = withdrawn = where(has_failed, listed, 0.0)
        return test._replace(at_risk=test.at_risk - withdrawn, failures=failures)

    to_come = rules.scheme_length[i] - failures
    is_planned = has_failed & (to_come > 0.0) & (rules.may_withdraw[i] > 0.0)
    if rules.removal_probability is None:
        planned = tables.at_failure(i, where(is_planned, test.failures, 0.0))
    else:
        spare = where(is_planned, test.at_risk - to_come, 0.0)
        generator, planned = _binomial(test.generator, spare, rules.removal_probability[i])
        test = test._replace(generator=generator)
    is_last = has_failed & (failures >= rules.last_failure[i])
    withdrawn = where(is_last, test.at_risk, where(is_planned, planned, 0.0))
    # The other units of the set that failed leave too.
    draws.withdrawn[j] = where(has_failed, (withdrawn + 1.0) * rules.set_size[i] - 1.0, 0.0)
    test = test._replace(at_risk=test.at_risk - withdrawn, failures=failures)
    if rules.changes:
        return test._replace(is_drawing=has_failed & (failures < rules.changes.failure[i]))
    return test


@formula
def _end(
    test: Test,
    step: Step[Any],
    schedule: Schedule,
    i: int,
    draws: Draws,
    duration: Real,
    final_hazard: Real,
) -> Outcome:
    if (changes := _changes(schedule)) and draws.durations is not None:
        has_changed = (test.failures >= changes.failure[i]) & (duration > 0.0)
        final_hazard = where(has_changed, test.hazard, final_hazard)
        at_failure = step.time_at(where(has_changed, test.hazard, 1.0)).time
        clock = where(duration > 0.0, changes.time[i], test.clock)
        duration = where(has_changed, minimum(maximum(at_failure, 0.0), duration), duration)
        test = test._replace(clock=where(has_changed, test.clock + duration, clock))
        draws.durations[0, i] = duration
    withdrawn = schedule.withdrawals.at_end(i, test.at_risk)
    if rules := schedule.withdrawals.rules:
        withdrawn = where(test.failures >= rules.enough_failures[i], test.at_risk, withdrawn)
    onward = test._replace(at_risk=test.at_risk - withdrawn, hazard=final_hazard, is_drawing=True)
    return Outcome(onward, _in_units(withdrawn, schedule, i), duration)


def _changes(schedule: Schedule) -> ChangesAtFailures | None:
    return schedule.withdrawals.rules.changes if schedule.withdrawals.rules else None


def _in_units(sets: Real, schedule: Schedule, i: int) -> Real:
    return sets * schedule.withdrawals.rules.set_size[i] if schedule.withdrawals.rules else sets


class _Trials(NamedTuple):
    generator: Generator
    left: Real
    successes: Real


def _binomial(generator: Generator, trials: Real, probability: Real) -> tuple[Generator, Real]:
    """By geometric waits from one success to the next (Devroye 1986, section X.4)."""

    def advance(state: _Trials) -> _Trials:
        generator, uniform = next_uniform(state.generator)
        wait = minimum(log(uniform) / log1p(-probability), 2.0 * MOST_UNITS)
        left = state.left - (rint(wait - 0.5) + 1.0)
        return _Trials(generator, left, state.successes + where(left >= 0.0, 1.0, 0.0))

    zero, start = zero_like(trials), _Trials(generator, where(probability > 0.0, trials, 0.0), 0.0)
    end = repeat_while(lambda state: state.left > 0.0, advance, start, zero, MOST_UNITS)
    return end.generator, end.successes
