"""How a test is run: groups of units, each with its path of stress and its censoring rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.censoring.rule import ROUNDING, AtFailures, AtTimes, CensoringRule
from simstudy.lifetest.paths import StressPath
from simstudy.lifetest.schedule import Schedule, Steps, WithdrawalTables
from simstudy.lifetest.stresses import StressScale


@dataclass(frozen=True)
class Group:
    """Units that start together."""

    units: float  # a whole number, except while planning looks for the best allocation
    path: StressPath
    censoring: CensoringRule

    @cached_property
    def withdrawals(self) -> AtTimes | AtFailures:
        return self.censoring.withdrawals(round(self.units), self.path.change_times)

    @property
    def timed(self) -> AtTimes:
        return self.withdrawals if isinstance(self.withdrawals, AtTimes) else AtTimes()

    @property
    def scheme(self) -> tuple[int, ...]:
        return self.withdrawals.scheme if isinstance(self.withdrawals, AtFailures) else ()

    @cached_property
    def ends(self) -> Array:
        """When each of its steps ends: at a change of stress, a withdrawal, or the test's end."""
        end = self.censoring.end_time
        times = sorted({*self.path.change_times, *self.timed.times})
        return np.array([*(time for time in times if time < end), end])

    @property
    def levels(self) -> Array:
        """The stress in each of its steps."""
        return self.path.levels_until(self.ends)

    def withdrawn_at_ends(self) -> tuple[Array, Array]:
        """The proportion and the number that leave as each step ends. After the last, all do."""
        proportion, number = np.zeros((2, len(self.ends)))
        places = np.searchsorted(self.ends, self.timed.times)
        proportion[places], number[places] = self.timed.proportions, self.timed.numbers
        proportion[-1] = 1.0
        return proportion, number


@dataclass(frozen=True)
class TestPlan:
    groups: tuple[Group, ...]
    scale: StressScale

    @cached_property
    def levels(self) -> Array:
        """The stress in each step of the schedule, as the user gave it."""
        return np.concatenate([group.levels for group in self.groups], dtype=float)

    @property
    def withdraws_at_failures(self) -> bool:
        return any(group.scheme for group in self.groups)

    @cached_property
    def schedule(self) -> Schedule:
        groups, counts = self.groups, [len(group.ends) for group in self.groups]

        def by_step(of_groups: list[float] | Array) -> Array:
            return np.repeat(np.asarray(of_groups, float), counts)

        steps = Steps(
            stress=self.scale.x(self.levels),
            duration=np.concatenate([np.diff(group.ends, prepend=0.0) for group in groups]),
            starts_group=np.concatenate([np.arange(count) == 0 for count in counts]),
        )
        proportions, numbers = zip(*(group.withdrawn_at_ends() for group in groups), strict=True)
        lengths = [len(group.scheme) for group in groups]
        assert all(lengths) or not any(lengths), "a rule must treat all groups in one way"
        withdrawals = WithdrawalTables(
            proportion=np.concatenate(proportions),
            number=np.concatenate(numbers),
            rounding=by_step([ROUNDING[group.timed.rounding] for group in groups]),
            scheme=np.concatenate([group.scheme for group in groups], dtype=float),
            scheme_start=by_step(np.cumsum(lengths) - lengths),
        )
        return Schedule(steps, by_step([group.units for group in groups]), withdrawals)
