"""What a censoring rule is."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from simstudy.errors import InputError
from simstudy.settings import Setting, counted, read_setting, show
from simstudy.study.grid import Cell

_Value = TypeVar("_Value")

# Added to survivors x proportion before it is rounded to the nearest whole number.
ROUNDING = {"round": 0.0, "floor": 2.0**-26 - 0.5, "ceil": 0.5 - 2.0**-26}


class AtTimes(NamedTuple):
    """At each of these times a proportion of the survivors leaves, and then a number more."""

    times: tuple[float, ...] = ()
    proportions: tuple[float, ...] | float = 0.0  # one for each time, or one for all
    numbers: tuple[float, ...] | float = 0.0
    rounding: str = "round"
    are_inspections: bool = False  # units are then seen only at these times, and at the end


class AtFailures(NamedTuple):
    """At the i-th failure, scheme[i] survivors leave. The scheme accounts for every unit.

    With m its length, the test ends at max(X at min_failures, min(max(X at m, min_time),
    end_time)). If it runs past failure m, the units that would have left then stay on.
    """

    scheme: tuple[int, ...]
    min_time: float = 0.0
    min_failures: int = 0
    withdraw_until: float = math.inf  # later failures withdraw no unit, until the last
    removal_probability: float | None = None  # for binomial removals, in place of the scheme's


@dataclass(frozen=True, kw_only=True)
class CensoringRule(ABC):
    """When the working units of one group leave the test.

    They are chosen at random, and all that are left go at `end_time`. No rule changes the form of
    the likelihood, so a rule serves only to run the test and to foresee what it will give.
    """

    description: ClassVar[str]  # completes "it censors ..."
    settings: ClassVar[Mapping[str, Setting]]  # a cell picks the rule by giving these

    end_time: float = math.inf

    @classmethod
    @abstractmethod
    def from_cell(cls, cell: Cell, groups: int) -> list[Self]:
        """The rule for each group. Raise InputError if the settings do not fit together."""

    @classmethod
    @abstractmethod
    def to_cell(cls, rules: Sequence[Self], written: Cell) -> Cell:
        """The settings that give those rules. Where there is a choice, spell them as `written`."""

    @abstractmethod
    def withdrawals(self, units: int, change_times: tuple[float, ...]) -> AtTimes | AtFailures:
        """What happens before the end, to a group of that size whose stress changes then."""

    def cohorts(self) -> list[Self]:
        """The rules for equal parts of the group, if it is to be divided."""
        return [self]

    # The rest tells planning how the rule can follow a change of plan.

    @property
    def fewest_units(self) -> int:
        return 1

    @property
    def fixes_units(self) -> bool:
        """Whether it suits only one size of group."""
        return False

    @property
    def can_move_end(self) -> bool:
        return "tau" in self.settings

    @property
    def earliest_end(self) -> float:
        """The time after which the test must end, for the rule's own times to come first."""
        return 0.0

    def ending_at(self, time: float) -> Self:
        return dataclasses.replace(self, end_time=time)

    def resized(self, ratio: float) -> Self:
        """For a test with that many times as many units."""
        return self

    @classmethod
    def for_each_group(cls, cell: Cell, name: str, groups: int, depth: int = 1) -> list[Any]:
        """One of its settings, which has an entry for each group if its lists are `depth` deep."""
        found = innermost = read_setting(cell, cls.settings, name)
        for _ in range(depth):
            if not isinstance(innermost, tuple):
                return [found] * groups
            innermost = innermost[0]
        if len(found) != groups:
            raise InputError(
                f"{name} = {show(found)} has {len(found)} entries, but the test has"
                f" {counted(groups, 'group')} of units, counting each cohort of"
                " entry_times. Give one for"
                " each group, or one for all."
            )
        return list(found)


def shared(values: Sequence[_Value]) -> _Value | tuple[_Value, ...]:
    """One value for all the groups if they agree, or else one for each."""
    return values[0] if all(value == values[0] for value in values) else tuple(values)


def check_before_end(name: str, times: tuple[float, ...], end: float) -> None:
    if times and times[-1] >= end:
        raise InputError(f"{name} = {show(times)} must all come before tau = {end}.")
