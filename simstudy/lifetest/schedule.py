"""A test plan as flat arrays, for the kernels. The steps of all its groups follow each other.

A step is a stretch of time in which the stress is constant and no withdrawal is timed.
"""

from typing import NamedTuple, Protocol

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.maths import minimum, rint, take
from simstudy.lifetest.scaling import Stress


class StressSteps(Protocol):
    """The steps through which `history.walk` can take a unit."""

    @property
    def starts_group(self) -> Array:
        """For each step, whether it starts with new units. Any other takes the survivors."""

    def stress_in(self, step: int) -> Stress: ...

    def duration_of(self, step: int) -> Real: ...


class Steps(NamedTuple):
    """Each array has an entry for each step."""

    stress: tuple[Array, ...]  # x, with an array for each of the stresses
    duration: Array
    starts_group: Array

    def stress_in(self, step: int) -> Stress:
        return tuple(x[step] for x in self.stress)

    def duration_of(self, step: int) -> Real:
        return self.duration[step]

    @property
    def size(self) -> int:
        return len(self.duration)

    @property
    def group(self) -> Array:
        return np.asarray(np.cumsum(self.starts_group) - 1)

    @property
    def groups(self) -> list[range]:
        """The steps of each group."""
        firsts = np.flatnonzero(self.starts_group).tolist()
        return [
            range(first, end) for first, end in zip(firsts, [*firsts[1:], self.size], strict=True)
        ]

    @property
    def start(self) -> Array:
        """When each step begins, on its group's clock."""
        start = np.zeros(self.size)
        for i in np.flatnonzero(~self.starts_group):
            start[i] = start[i - 1] + self.duration[i - 1]
        return start

    @property
    def changes_stress(self) -> bool:
        """Whether any unit meets more than one stress."""
        return any(np.diff(x)[~self.starts_group[1:]].any() for x in self.stress)


class WithdrawalTables(NamedTuple):
    """How many working units leave the test, and when. The methods are formulas."""

    # When a step ends, this proportion of the survivors leaves, and then this many more.
    proportion: Array
    number: Array
    rounding: Array  # is added to the product before it is rounded to the nearest whole number
    # The units that leave at each failure, for one group after another; empty if none ever do.
    scheme: Array
    scheme_start: Array  # for each step, where its group's part of `scheme` begins

    @classmethod
    def at_ends_of(cls, steps: Steps) -> "WithdrawalTables":
        """No unit leaves until its group's last step ends."""
        is_last, none = np.roll(steps.starts_group, -1), np.zeros(steps.size)
        return cls(is_last.astype(float), none, none, np.zeros(0), none)

    def at_end(self, step: int, survivors: Real) -> Real:
        # The inner rounding makes 75 x 0.14 the half that it is in decimals.
        product = rint(survivors * self.proportion[step] * 2.0**24) * 2.0**-24
        return minimum(rint(product + self.rounding[step]) + self.number[step], survivors)

    def at_failure(self, step: int, earlier_failures: Real) -> Real:
        return take(self.scheme, self.scheme_start[step] + earlier_failures)


class Schedule(NamedTuple):
    steps: Steps
    units: Array  # for each step, the size of its group
    withdrawals: WithdrawalTables

    @property
    def sizes(self) -> Array:
        """Of the groups."""
        return np.asarray(self.units[self.steps.starts_group])

    @property
    def schemes(self) -> list[Array]:
        """For each group, the units that leave at each failure; empty if the plan has no scheme."""
        if not len(self.withdrawals.scheme):
            return []
        starts = self.withdrawals.scheme_start[self.steps.starts_group].astype(int)
        return np.split(self.withdrawals.scheme, starts[1:])

    @property
    def most_failures(self) -> Array:
        """In each group."""
        if schemes := self.schemes:
            return np.array([len(scheme) for scheme in schemes])
        return self.sizes
