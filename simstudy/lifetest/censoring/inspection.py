"""Inspection: units are looked at only at set times, so only counts of failures are seen."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pydantic

from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import AtTimes, shared
from simstudy.lifetest.censoring.type_i import TypeI
from simstudy.lifetest.limits import TIMES, list_of
from simstudy.settings import Setting, show
from simstudy.study.grid import Cell

_SETTINGS = {
    **{name: TypeI.settings[name] for name in ("pi", "withdrawals", "rounding", "tau")},
    "inspection_times": Setting(
        TIMES | list_of(TIMES),
        "a list of increasing times above 0, or one such for each group",
        meaning="The times at which failures are counted. The last ends the test.",
    ),
    "one_shot": Setting(
        Annotated[bool, pydantic.Strict()],
        "true or false",
        default=False,
        meaning="Whether each unit is examined only once.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class Inspection(TypeI):
    """Its `times` are those of all the inspections. The last ends the test."""

    description = "at inspections, where the times of failures are not seen"
    settings = _SETTINGS

    is_one_shot: bool = False  # an inspection destroys a unit, so each time gets its own units

    @classmethod
    def from_cell(cls, cell: Cell, groups: int) -> list[Self]:
        cls.for_each_group(cell, "inspection_times", groups, depth=2)  # which must be given
        rules = cls._from_times({"tau": math.inf} | cell, groups, "inspection_times")
        for rule in rules:
            if rule.end_time not in (math.inf, rule.times[-1]):
                raise InputError(
                    f"The last inspection, at {rule.times[-1]}, ends the test, but tau ="
                    f" {rule.end_time}. Remove tau."
                )
        is_one_shot = cell.get("one_shot", False)
        if is_one_shot and (cell.get("pi") or cell.get("withdrawals")):
            raise InputError(
                "A one-shot unit leaves at its one inspection, so none can be withdrawn."
            )
        return [
            dataclasses.replace(rule, end_time=rule.times[-1], is_one_shot=is_one_shot)
            for rule in rules
        ]

    @classmethod
    def to_cell(cls, rules: Sequence[Self], written: Cell) -> Cell:
        cell = super().to_cell(rules, written)
        del cell["tau"], cell["withdrawal_times"]
        cell["inspection_times"] = shared([rule.times for rule in rules])
        return cell | ({"one_shot": True} if rules[0].is_one_shot else {})

    def cohorts(self) -> list[Self]:
        if not self.is_one_shot:
            return [self]
        return [dataclasses.replace(self, times=(time,), end_time=time) for time in self.times]

    def withdrawals(self, units: int, change_times: tuple[float, ...]) -> AtTimes:
        proportions = self._before_last("pi", self.proportions)
        if np.max(proportions, initial=0) == 1:
            raise InputError(f"pi = {show(self.proportions)}: only the last proportion can be 1.")
        numbers = self._before_last("withdrawals", self.numbers)
        return AtTimes(self.times[:-1], proportions, numbers, self.rounding, are_inspections=True)

    @property
    def can_move_end(self) -> bool:
        return False

    def _before_last(
        self, name: str, amounts: tuple[float, ...] | float
    ) -> tuple[float, ...] | float:
        """A list may have an entry for the last inspection, though all that are left go then."""
        count = len(self.times)
        if not isinstance(amounts, tuple):
            return amounts
        if len(amounts) not in (count - 1, count):
            raise InputError(
                f"{name} = {show(amounts)} has length {len(amounts)}, but there are {count}"
                " inspections. Give one for each, or one number for all."
            )
        return amounts[: count - 1]
