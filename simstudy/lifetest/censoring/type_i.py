"""Type-I censoring: the test ends at a set time, and units may be withdrawn at set times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import (
    ROUNDING,
    AtTimes,
    CensoringRule,
    check_before_end,
    shared,
)
from simstudy.lifetest.limits import TIMES, UNITS, list_of
from simstudy.settings import Setting, choice, number, read_setting, show
from simstudy.study.grid import Cell

_END, _SHARE = number(gt=0, infinite=True), number(ge=0, lt=1)
_SHARES = list_of(number(ge=0, le=1))  # all that are left go at the last inspection
_SETTINGS = {
    "pi": Setting(
        _SHARE | _SHARES | list_of(_SHARES),
        "a proportion from 0 to below 1, such as 0.1 for 10%, or one for each withdrawal",
        default=0.0,
        meaning="The share of the survivors that is withdrawn at each withdrawal time.",
    ),
    "withdrawals": Setting(
        UNITS | list_of(UNITS) | list_of(list_of(UNITS)),
        "a whole number of units, or one for each withdrawal",
        default=0,
        meaning="The number of units that are withdrawn at each withdrawal time.",
    ),
    "withdrawal_times": Setting(
        TIMES | list_of(TIMES),
        "a list of increasing times above 0, or one such for each stress",
        meaning="When units are withdrawn. By default, at each change of stress.",
    ),
    "rounding": choice(
        ROUNDING, default="round", meaning="How a share of the survivors is made a whole number."
    ),
    "tau": Setting(
        _END | list_of(_END),
        "a time above 0, or inf for no end",
        meaning="The time at which the test ends.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class TypeI(CensoringRule):
    description = "at set times (Type-I)"
    settings = _SETTINGS

    times: tuple[float, ...] = ()  # of the withdrawals; if there are none, the changes of stress
    proportions: tuple[float, ...] | float = 0.0  # for each time, or one for all
    numbers: tuple[float, ...] | float = 0
    rounding: str = "round"

    @classmethod
    def from_cell(cls, cell: Cell, groups: int) -> list[Self]:
        return cls._from_times(cell, groups, "withdrawal_times")

    @classmethod
    def _from_times(cls, cell: Cell, groups: int, name: str) -> list[Self]:
        if cell.get("pi") and cell.get("withdrawals"):
            raise InputError("Give pi (proportions) or withdrawals (counts), not both.")
        times = [()] * groups
        if name in cell:
            times = cls.for_each_group(cell, name, groups, depth=2)
        ends = cls.for_each_group(cell, "tau", groups)
        proportions = cls.for_each_group(cell, "pi", groups, depth=2)
        numbers = cls.for_each_group(cell, "withdrawals", groups, depth=2)
        return [
            cls(
                end_time=ends[i],
                times=times[i],
                proportions=proportions[i],
                numbers=numbers[i],
                rounding=read_setting(cell, cls.settings, "rounding"),
            )
            for i in range(groups)
        ]

    @classmethod
    def to_cell(cls, rules: Sequence[Self], written: Cell) -> Cell:
        cell: Cell = {"tau": shared([rule.end_time for rule in rules])}
        if any(rule.times for rule in rules):
            cell["withdrawal_times"] = shared([rule.times for rule in rules])
        if any(np.any(rule.proportions) for rule in rules):
            cell["pi"] = shared([rule.proportions for rule in rules])
        if any(np.any(rule.numbers) for rule in rules):
            cell["withdrawals"] = shared([rule.numbers for rule in rules])
        if rules[0].rounding != cls.settings["rounding"].default:
            cell["rounding"] = rules[0].rounding
        return cell

    def withdrawals(self, units: int, change_times: tuple[float, ...]) -> AtTimes:
        check_before_end("withdrawal_times", self.times, self.end_time)
        times = self.times or change_times
        _check_amounts("pi", self.proportions, len(times))
        _check_amounts("withdrawals", self.numbers, len(times))
        if np.max(self.proportions, initial=0) == 1:
            raise InputError(f"pi = {show(self.proportions)}: each proportion must be below 1.")
        return AtTimes(times, self.proportions, self.numbers, self.rounding)

    @property
    def earliest_end(self) -> float:
        return max(self.times, default=0.0)


def _check_amounts(name: str, amounts: tuple[float, ...] | float, times: int) -> None:
    if times == 0 and np.any(amounts):
        raise InputError(f"{name} needs times at which to withdraw. Add withdrawal_times = [...].")
    if isinstance(amounts, tuple) and len(amounts) != times:
        raise InputError(
            f"{name} = {show(amounts)} has length {len(amounts)}, but units are withdrawn {times}"
            " times before the test ends. Give one for each time, or one number for all."
        )
