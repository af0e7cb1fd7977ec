"""Hybrid and adaptive censoring, in which both failures and times decide what happens.

With X the times of the failures, all ten hybrid schemes of the literature end the test at

    max(X at min_failures, min(max(X at m, min_time), tau)),

and differ in which parts they use, and in whether they withdraw units on the way.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import AtFailures, shared
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.censoring.type_ii import TypeII
from simstudy.lifetest.limits import UNITS, list_of, scaled_count
from simstudy.settings import Setting, number
from simstudy.study.grid import Cell

_TIME, _LATEST = number(ge=0), number(ge=0, infinite=True)
_OWN = {
    "min_time": Setting(
        _TIME | list_of(_TIME),
        "a finite time, 0 or more",
        default=0.0,
        meaning="The test runs until this time, even if it has had m failures.",
    ),
    "min_failures": Setting(
        UNITS | list_of(UNITS),
        "a whole number of failures",
        default=0,
        meaning="The test waits for this many failures, even past tau.",
    ),
    "withdraw_until": Setting(
        _LATEST | list_of(_LATEST),
        "a time, 0 or more",
        default=math.inf,
        meaning="Failures after this time withdraw no unit.",
    ),
}
_SETTINGS = {**TypeII.settings, "tau": TypeI.settings["tau"], **_OWN}


@dataclass(frozen=True, kw_only=True)
class Hybrid(TypeII):
    description = "at a failure or a time (hybrid)"
    settings = _SETTINGS

    min_time: float = 0.0
    min_failures: int = 0
    withdraw_until: float = math.inf

    @classmethod
    def from_cell(cls, cell: Cell, groups: int) -> list[Self]:
        ends = cls.for_each_group({"tau": math.inf} | cell, "tau", groups)
        own = {name: cls.for_each_group(cell, name, groups) for name in _OWN}
        return [
            dataclasses.replace(rule, end_time=ends[i], **{name: own[name][i] for name in own})
            for i, rule in enumerate(super().from_cell(cell, groups))
        ]

    @classmethod
    def to_cell(cls, rules: Sequence[Self], written: Cell) -> Cell:
        own = {name: shared([getattr(rule, name) for rule in rules]) for name in _OWN}
        return {
            **super().to_cell(rules, written),
            "tau": shared([rule.end_time for rule in rules]),
            **{name: value for name, value in own.items() if value != _OWN[name].default},
        }

    def withdrawals(self, units: int, change_times: tuple[float, ...]) -> AtFailures:
        if self.min_time > self.end_time:
            raise InputError(f"min_time = {self.min_time} cannot come after tau = {self.end_time}.")
        if self.min_failures > self.failures:
            raise InputError(
                f"min_failures = {self.min_failures} cannot be more than m = {self.failures}."
            )
        return (
            super()
            .withdrawals(units, change_times)
            ._replace(
                min_time=self.min_time,
                min_failures=self.min_failures,
                withdraw_until=self.withdraw_until,
            )
        )

    @property
    def earliest_end(self) -> float:
        return self.min_time

    def resized(self, ratio: float) -> Self:
        fewest = scaled_count(self.min_failures, ratio) if self.min_failures else 0
        return dataclasses.replace(super().resized(ratio), min_failures=fewest)
