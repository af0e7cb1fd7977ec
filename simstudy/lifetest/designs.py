"""The kinds of test that a spec can describe. A design is the typed form of a cell's test.

It keeps what the settings say, such as "equal steps" or "in these shares", so that planning can
change one choice and have the others follow. Its `plan` spells out each group.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.censoring import censoring_from
from simstudy.lifetest.censoring.rule import CensoringRule, check_before_end
from simstudy.lifetest.limits import MOST_STEPS, TIMES, count_from, list_of
from simstudy.lifetest.paths import ConstantStress, StepStress, StressPath
from simstudy.lifetest.plan import Group, TestPlan
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import Setting, number, read_setting, several, show, whole
from simstudy.study.grid import Cell


def _differ(values: tuple[float, ...]) -> bool:
    return len(set(values)) > 1


SETTINGS = {
    "n": count_from(2),
    "n1": count_from(1),
    "n2": count_from(1),
    "allocation": Setting(list_of(number(gt=0)), "a list of shares above 0, one for each stress"),
    "k": Setting(whole(2, MOST_STEPS), f"a whole number from 2 to the limit of {MOST_STEPS:,}"),
    "stress_range": Setting(
        several(number(), least=2, most=2, such_that=_differ),
        "a list of two different numbers, the first and last stress",
    ),
    "stresses": Setting(
        several(number(), least=2, most=MOST_STEPS, such_that=_differ),
        f"a list of 2 to {MOST_STEPS:,} numbers that are not all the same",
    ),
    "change_times": Setting(TIMES, "a list of increasing times above 0"),
}
# How many more stresses there are than entries in each of these lists.
_STRESSES_BEYOND = {"change_times": 1, "allocation": 0, "stresses": 0}


class Stresses(NamedTuple):
    """The levels of a test: a list, or the ends of a range over which `k` are spread evenly."""

    given: tuple[float, ...]
    k: int | None = None

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> "Stresses":
        if stress.acceleration:
            return cls((0.0, 1.0))  # in use, and accelerated
        if not stress.relationship:
            return cls((0.0,))
        if ("stresses" in cell) == ("stress_range" in cell):
            raise InputError(
                "Give exactly one of stress_range = [first, last] and stresses = [...]."
            )
        if "stresses" in cell:
            _check_length(cell, "stresses", cell.get("k", len(cell["stresses"])))
            return cls(cell["stresses"])
        implied = [
            len(cell[name]) + more for name, more in _STRESSES_BEYOND.items() if name in cell
        ]
        count = implied[0] if implied and "k" not in cell else _read(cell, "k")
        return cls(cell["stress_range"], count)

    def to_cell(self) -> Cell:
        if self.k is None:
            return {"stresses": self.given}
        return {"stress_range": self.given, "k": self.k}

    @property
    def levels(self) -> tuple[float, ...]:
        if self.k is None:
            return self.given
        first, last = self.given
        return tuple(np.linspace(first, last, self.k).tolist())


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    stress: StressModel
    stresses: Stresses
    sizes: tuple[float, ...]  # of the groups
    censoring: tuple[CensoringRule, ...]  # of each group, all of one kind

    @classmethod
    @abstractmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> Self: ...

    @abstractmethod
    def paths(self) -> list[StressPath]:
        """The stress of each group."""

    @abstractmethod
    def _with_units(self, units: int) -> Self: ...

    def layout_cell(self) -> Cell:
        """The settings that give its units and stresses."""
        stresses = self.stresses.to_cell() if self.stress.relationship else {}
        return {"n": self.units, **stresses}

    def censoring_cell(self, written: Cell) -> Cell:
        return type(self.censoring[0]).to_cell(self.censoring, written)

    @property
    def units(self) -> int:
        return round(sum(self.sizes))

    @cached_property
    def plan(self) -> TestPlan:
        return self.plan_on(self.stress.scale(self.stresses.levels))

    def plan_on(self, scale: StressScale) -> TestPlan:
        """With x measured on that scale, which may be another design's."""
        groups = zip(self.sizes, self.paths(), self.censoring, strict=True)
        return TestPlan(tuple(Group(*group) for group in groups), scale)

    def resized(self, units: int) -> Self:
        """The groups, and the failures of a Type-II test, keep their proportions."""
        censoring = tuple(rule.resized(units / self.units) for rule in self.censoring)
        return dataclasses.replace(self._with_units(units), censoring=censoring)

    def in_whole_units(self) -> Self:
        return dataclasses.replace(self, sizes=allocated(self.units, self.sizes))

    def ending_at(self, time: float) -> Self:
        censoring = tuple(rule.ending_at(time) for rule in self.censoring)
        return dataclasses.replace(self, censoring=censoring)


@dataclass(frozen=True, kw_only=True)
class SteppedDesign(Design):
    """One group, which goes through all the stresses."""

    change_times: tuple[float, ...] | None  # None for steps of equal length

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> Self:
        stresses = Stresses.from_cell(cell, stress)
        if "change_times" in cell:
            _check_length(cell, "change_times", len(stresses.levels))
        return cls(
            stress=stress,
            stresses=stresses,
            sizes=(_read(cell, "n"),),
            censoring=censoring_from(cell, 1),
            change_times=cell.get("change_times"),
        )

    def paths(self) -> list[StressPath]:
        levels, end = self.stresses.levels, self.censoring[0].end_time
        if self.change_times is not None:
            check_before_end("change_times", self.change_times, end)
            return [StepStress(levels, self.change_times)]
        if math.isinf(end):
            raise InputError(
                "A test with no end time (Type-II, or tau = inf) cannot be cut into equal steps."
                " Add change_times = [...]."
            )
        return [StepStress(levels, tuple(np.linspace(0.0, end, len(levels) + 1)[1:-1].tolist()))]

    def layout_cell(self) -> Cell:
        if self.change_times is None:
            return super().layout_cell()
        return super().layout_cell() | {"change_times": self.change_times}

    def _with_units(self, units: int) -> Self:
        return dataclasses.replace(self, sizes=(units,))


@dataclass(frozen=True, kw_only=True)
class ConstantDesign(Design):
    """A group for each stress."""

    shares: tuple[float, ...]  # in which the groups would divide any other number of units

    @classmethod
    def from_cell(cls, cell: Cell, stress: StressModel) -> Self:
        stresses = Stresses.from_cell(cell, stress)
        groups = len(stresses.levels)
        if "n1" in cell or "n2" in cell:
            if "n" in cell or "allocation" in cell:
                raise InputError("Give n1 and n2, or n and allocation, not both.")
            sizes: tuple[float, ...] = (_read(cell, "n1"), _read(cell, "n2"))
            shares = sizes
        else:
            if "allocation" in cell:
                _check_length(cell, "allocation", groups)
            shares = cell.get("allocation", (1.0,) * groups)
            sizes = allocated(_read(cell, "n"), shares)
        censoring = censoring_from(cell, groups)
        return cls(
            stress=stress, stresses=stresses, sizes=sizes, censoring=censoring, shares=shares
        )

    def paths(self) -> list[StressPath]:
        return [ConstantStress(level) for level in self.stresses.levels]

    def layout_cell(self) -> Cell:
        if len(self.sizes) == 1:
            return super().layout_cell()
        return super().layout_cell() | {"allocation": self.sizes}

    def _with_units(self, units: int) -> Self:
        return dataclasses.replace(self, sizes=allocated(units, self.shares))


class DesignKind(NamedTuple):
    """What a spec names as its `model`."""

    design: type[Design]
    settings: tuple[str, ...]  # that it takes, of those that some other kind does not

    def from_cell(self, cell: Cell) -> Design:
        return self.design.from_cell(cell, StressModel.from_cell(cell, self.settings))


_STRESS = ("k", "stress_range", "stresses", "relationship", "use_stress")
_GROUPS = ("allocation", "withdrawal_times")
DESIGNS = {
    "step-stress": DesignKind(SteppedDesign, (*_STRESS, "change_times")),
    "constant-stress": DesignKind(ConstantDesign, (*_STRESS, *_GROUPS)),
    "partial-step": DesignKind(SteppedDesign, ("acceleration", "change_times")),
    "partial-constant": DesignKind(
        ConstantDesign, ("acceleration", *_GROUPS, "n1", "n2", "m1", "m2")
    ),
    "single-sample": DesignKind(ConstantDesign, ("withdrawal_times",)),
}


def allocated(units: int, shares: tuple[float, ...]) -> tuple[float, ...]:
    """In proportion to the shares; the largest remainders, then the first, get the spare units."""
    exact = np.round(units * np.array(shares) / np.sum(shares), 7)
    sizes = exact.astype(int)
    sizes[np.argsort(np.round(sizes - exact, 7), kind="stable")[: units - sizes.sum()]] += 1
    if not sizes.all():
        raise InputError(
            f"n = {units} leaves a stress with no units: the groups are {show(sizes)}."
            " Raise n, or change the allocation."
        )
    return tuple(sizes.tolist())


def _read(cell: Cell, name: str) -> Any:
    return read_setting(cell, SETTINGS, name)


def _check_length(cell: Cell, name: str, k: int) -> None:
    if len(cell[name]) != (length := k - _STRESSES_BEYOND[name]):
        raise InputError(
            f"{name} = {show(cell[name])} has length {len(cell[name])}, but k = {k} stresses"
            f" need {length}. Change one of them."
        )
