"""A test plan as flat arrays, for the kernels. The steps of all its groups follow each other.

A step is a stretch of time in which the stress is constant, or on one ramp, and in which nothing is
timed. A part of the schedule that a test does not have is None, and costs its kernels nothing.
"""

from typing import NamedTuple, Protocol

import numpy as np

from simstudy.arrays import Array
from simstudy.compiled import Real
from simstudy.compiled.maths import minimum, rint, take
from simstudy.lifetest.effects.ramps import Ramps
from simstudy.lifetest.scaling import Stress


class StressSteps(Protocol):
    """The steps through which `history.walk` can take a unit."""

    @property
    def starts_group(self) -> Array:
        """For each step, whether it starts with new units. Any other takes the survivors."""

    @property
    def ramps(self) -> Ramps | None: ...

    def stress_in(self, step: int) -> Stress: ...

    def duration_of(self, step: int) -> Real: ...


class Inspections(NamedTuple):
    """Units are looked at only as certain steps end. Each array has an entry for each step."""

    is_last: Array  # 1 if an inspection ends the step, or if units enter then; else 0
    # The least and the greatest x since the inspection before.
    lowest: tuple[Array, ...]
    highest: tuple[Array, ...]
    # In real data that mix both kinds of failure: 1 in the steps whose failures have exact times.
    is_watched: Array | None = None


class Entries(NamedTuple):
    """A group is seen only from some age on, and only those of its units that lived to that age."""

    is_unseen: Array  # for each step, 1 or 0
    is_last_unseen: Array
    last_step: Array  # of its group, for the last unseen step; else the step itself


class Steps(NamedTuple):
    """Each array has an entry for each step."""

    stress: tuple[Array, ...]  # x, with an array for each of the stresses
    duration: Array  # NaN if stress changes at failures, since each sample then has its own
    starts_group: Array
    ramps: Ramps | None = None  # `stress` is then x at time 1
    inspections: Inspections | None = None
    entries: Entries | None = None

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
        return self.starts_given(self.duration)

    def starts_given(self, durations: Array) -> Array:
        """The same, for durations that have the steps along their last axis."""
        start = np.zeros(durations.shape)
        later = np.flatnonzero(~self.starts_group)
        depth = later - np.flatnonzero(self.starts_group)[self.group[later]]
        for each in range(1, depth.max(initial=0) + 1):
            i = later[depth == each]
            start[..., i] = start[..., i - 1] + durations[..., i - 1]
        return start

    @property
    def is_plain(self) -> bool:
        """Whether units are watched from new, under steps of constant stress."""
        return self.ramps is None and self.inspections is None and self.entries is None

    def tested_range(self, stress: int) -> float:
        """Of one of the stresses; 0 under ramps, which have no levels."""
        return 0.0 if self.ramps else float(np.ptp(self.stress[stress]))

    @property
    def changes_stress(self) -> bool:
        """Whether any unit meets more than one stress."""
        has_steps = any(np.diff(x)[~self.starts_group[1:]].any() for x in self.stress)
        return has_steps or self.ramps is not None


class BlockSteps(NamedTuple):
    """The steps as one block of samples went through them."""

    steps: Steps
    starts_group: Array  # that of `steps`, where a kernel can reach it
    durations: Array | None  # (block, step, lane), if each sample has its own
    block: int

    @property
    def ramps(self) -> Ramps | None:
        return self.steps.ramps

    def stress_in(self, step: int) -> Stress:
        return self.steps.stress_in(step)

    def duration_of(self, step: int) -> Real:
        if self.durations is None:
            return self.steps.duration_of(step)
        return self.durations[self.block, step]


class ChangesAtFailures(NamedTuple):
    """A step ends at a failure or at a time on its group's clock, whichever is first.

    Each stretch of time has a step for every stress. A sample spends no time in most of them.
    """

    failure: Array
    time: Array


class FailureRules(NamedTuple):
    """What a test does beyond following a list of withdrawals. Each has an entry for each step."""

    scheme_length: Array  # from this failure on, no unit is withdrawn until the test ends
    may_withdraw: Array  # 0 if the step's failures withdraw no unit; else 1
    last_failure: Array  # the test ends at this failure
    enough_failures: Array  # it ends with the step, if there have been this many
    set_size: Array  # units at risk and withdrawals are counted in sets of this many
    removal_probability: Array | None  # for binomial removals, in place of the list
    changes: ChangesAtFailures | None


class WithdrawalTables(NamedTuple):
    """How many working units leave the test, and when. The methods are formulas."""

    # When a step ends, this proportion of the survivors leaves, and then this many more.
    proportion: Array
    number: Array
    rounding: Array  # is added to the product before it is rounded to the nearest whole number
    # The units that leave at each failure, for one group after another; empty if none ever do.
    scheme: Array
    scheme_start: Array  # for each step, where its group's part of `scheme` begins
    rules: FailureRules | None = None

    @classmethod
    def at_ends_of(cls, steps: Steps) -> "WithdrawalTables":
        """No unit leaves until its group's last step ends."""
        is_last, none = np.append(steps.starts_group[1:], True), np.zeros(steps.size)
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
    def changes_at_failures(self) -> bool:
        rules = self.withdrawals.rules
        return rules is not None and rules.changes is not None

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
        if rules := self.withdrawals.rules:
            return np.minimum(rules.last_failure[self.steps.starts_group], self.sizes)
        if schemes := self.schemes:
            return np.array([len(scheme) for scheme in schemes])
        return self.sizes
