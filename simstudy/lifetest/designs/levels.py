"""The levels of stress that a test uses."""

from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.limits import FAILURE_NUMBERS, MOST_STEPS, MOST_STRESSES, TIMES, list_of
from simstudy.lifetest.paths import Level
from simstudy.lifetest.stresses import StressModel
from simstudy.settings import Setting, Table, number, read_setting, several, show, table_of, whole
from simstudy.study.grid import Cell


def _differ(values: tuple[float, ...]) -> bool:
    return len(set(values)) > 1


_LEVELS = several(number(), least=2, most=MOST_STEPS, such_that=_differ)
SETTINGS = {
    "k": Setting(
        whole(2, MOST_STEPS),
        f"a whole number from 2 to the limit of {MOST_STEPS:,}",
        meaning="The number of stresses.",
    ),
    "stress_range": Setting(
        several(number(), least=2, most=2, such_that=_differ),
        "a list of two different numbers, the first and last stress",
        meaning="The first and the last of k equally spaced stresses.",
    ),
    "stresses": Setting(
        _LEVELS | table_of(_LEVELS, most=MOST_STRESSES),
        f"a list of 2 to {MOST_STEPS:,} numbers that are not all the same, or a table with such a"
        " list for each of several stresses",
        meaning="The stress of each step or group.",
    ),
    "rates": Setting(
        list_of(number(gt=0)),
        "a list of rates above 0, one for each group",
        meaning="How fast each group's stress rises from 0.",
    ),
    "change_times": Setting(
        TIMES,
        "a list of increasing times above 0",
        meaning="The times at which stress changes. By default the steps are equal.",
    ),
    "change_failures": Setting(
        FAILURE_NUMBERS,
        "a list of increasing whole numbers, from 1 up",
        meaning="The failures at which stress changes, in place of set times.",
    ),
}
# How many more stresses there are than entries in each of these lists.
_STRESSES_BEYOND = {"change_times": 1, "change_failures": 1, "allocation": 0, "stresses": 0}


class Stresses(NamedTuple):
    """A list of levels, or the ends of a range over which `k` are spread evenly."""

    given: tuple[Level, ...]
    k: int | None = None

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> "Stresses":
        if stress.is_partial:
            return cls((0.0, 1.0))  # in use, and accelerated
        if not stress.relationship:
            return cls((0.0,))
        if ("stresses" in cell) == ("stress_range" in cell):
            raise InputError(
                "Give exactly one of stress_range = [first, last] and stresses = [...]."
                ' For a test without stress, set model = "single-sample".'
            )
        if stress.names or isinstance(cell.get("stresses"), Table):
            return cls(_combinations(cell, stress))
        if "stresses" in cell:
            check_length(cell, "stresses", cell.get("k", len(cell["stresses"])))
            return cls(cell["stresses"])
        implied = [
            len(cell[name]) + more for name, more in _STRESSES_BEYOND.items() if name in cell
        ]
        count = implied[0] if implied and "k" not in cell else read_setting(cell, SETTINGS, "k")
        return cls(cell["stress_range"], count)

    def to_cell(self, stress: StressModel) -> Cell:
        if stress.names:
            columns = map(tuple, np.array(self.given).T.tolist())
            return {"stresses": Table(zip(stress.names, columns, strict=True))}
        if self.k is None:
            return {"stresses": self.given}
        return {"stress_range": self.given, "k": self.k}

    @property
    def levels(self) -> tuple[Level, ...]:
        if self.k is None:
            return self.given
        first, last = self.given
        return tuple(np.linspace(first, last, self.k).tolist())


def check_length(cell: Cell, name: str, k: int) -> None:
    if len(cell[name]) != (length := k - _STRESSES_BEYOND[name]):
        raise InputError(
            f"{name} = {show(cell[name])} has length {len(cell[name])}, but k = {k} stresses"
            f" need {length}. Change one of them."
        )


def _combinations(cell: Cell, stress: StressModel) -> tuple[Level, ...]:
    """The levels of several stresses, which are listed side by side."""
    if "stresses" not in cell:
        raise InputError(
            "Several stresses that rose together over ranges could not be told apart. In place of"
            " stress_range, give a table of stresses, with a list of levels for each."
        )
    columns = stress.in_order("stresses", cell["stresses"])
    lengths = {len(column) for column in columns}
    if len(lengths) > 1 or cell.get("k", len(columns[0])) not in lengths:
        raise InputError(
            f"stresses = {show(cell['stresses'])}: the lists must have one length, with an entry"
            " for each group or step, and that is k."
        )
    return tuple(zip(*columns, strict=True))
