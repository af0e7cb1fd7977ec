"""A group of units that go through a test together, and the steps into which its time falls."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import AtFailures, AtTimes, CensoringRule
from simstudy.lifetest.paths import StepsAtFailures, StressPath
from simstudy.lifetest.schedule import ChangesAtFailures, FailureRules


@dataclass(frozen=True)
class Group:
    units: float  # a whole number, except while planning looks for the best allocation
    path: StressPath
    censoring: CensoringRule
    entry: float = 0.0  # the age from which its units are seen
    set_size: int = 1  # `units` counts sets of this many, of which only the first failure is seen
    first_stress: int = 0  # the place of its first level among the test's

    @cached_property
    def withdrawals(self) -> AtTimes | AtFailures:
        return self.censoring.withdrawals(round(self.units), self.path.change_times)

    @property
    def timed(self) -> AtTimes:
        return self.withdrawals if isinstance(self.withdrawals, AtTimes) else AtTimes()

    @property
    def at_failures(self) -> AtFailures:
        return self.withdrawals if isinstance(self.withdrawals, AtFailures) else AtFailures(())

    @property
    def scheme(self) -> tuple[int, ...]:
        return self.at_failures.scheme

    @cached_property
    def stretches(self) -> Array:
        """The times at which anything is due to happen, up to the latest end of the test."""
        rule, tau = self.at_failures, self.censoring.end_time
        if self.entry and self.entry >= tau:
            raise InputError(
                f"Units that enter at {self.entry} are never seen, since their test ends at {tau}."
                " Change entry_times."
            )
        end = math.inf if rule.min_failures else tau
        own = tau, self.entry, rule.min_time, rule.withdraw_until
        times = sorted({*self.path.change_times, *self.timed.times, *own})
        return np.array([*(time for time in times if 0 < time < end), end])

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        return self.path.steps_until(self.stretches)

    @property
    def ends(self) -> Array:
        """For each step, when its stretch of time ends."""
        return np.asarray(self.stretches[self._steps[0]])

    @property
    def level_places(self) -> Array:
        return self._steps[1]

    @property
    def levels(self) -> Array:
        """The stress in each of its steps."""
        return np.asarray(np.array(self.path.levels)[self.level_places])

    @property
    def durations(self) -> Array:
        if isinstance(self.path, StepsAtFailures):
            return np.full(len(self.ends), np.nan)
        return np.diff(self.ends, prepend=0.0)

    def is_step_before(self, times: tuple[float, ...] | float) -> Array:
        """For each step, whether it is the last before one of those times."""
        is_last_of_stretch = np.append(np.diff(self._steps[0]) > 0, True)
        return np.asarray(is_last_of_stretch & np.isin(self.ends, times))

    def withdrawn_at_ends(self) -> tuple[Array, Array]:
        """The proportion and the number that leave as each step ends. After the last, all do."""
        ends, timed = self.ends, self.timed
        proportion, number = np.zeros((2, len(ends)))
        places = np.searchsorted(ends, timed.times, side="right") - 1
        proportion[places], number[places] = timed.proportions, timed.numbers
        if self.entry:
            proportion[ends <= self.entry] = number[ends <= self.entry] = 0.0
        proportion[-1] = 1.0
        return proportion, number

    @property
    def has_failure_rules(self) -> bool:
        """Whether more happens at failures than a list of withdrawals can say."""
        is_plain = self.at_failures == AtFailures(self.scheme) and self.set_size == 1
        return not is_plain or isinstance(self.path, StepsAtFailures) or self._ends_either_way

    @property
    def _ends_either_way(self) -> bool:
        return bool(self.scheme) and self.censoring.end_time < math.inf

    def failure_rules(self) -> FailureRules:
        rule, ends = self.at_failures, self.ends

        def each_step(value: float) -> Array:
            return np.full(len(ends), value, float)

        last_failure = np.select(
            [ends <= rule.min_time, ends <= self.censoring.end_time],
            [math.inf, len(rule.scheme) or math.inf],
            rule.min_failures,
        )
        changes = None
        if isinstance(self.path, StepsAtFailures):
            at_failure = np.array([*self.path.failures, math.inf])[self.level_places]
            changes = ChangesAtFailures(at_failure, ends)
        return FailureRules(
            scheme_length=each_step(len(rule.scheme)),
            may_withdraw=(ends <= rule.withdraw_until).astype(float),
            last_failure=last_failure.astype(float),
            enough_failures=np.append(last_failure[1:], 0.0),
            set_size=each_step(self.set_size),
            removal_probability=None
            if rule.removal_probability is None
            else each_step(rule.removal_probability),
            changes=changes,
        )
