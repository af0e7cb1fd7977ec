"""A design is the typed form of a cell's test.

It keeps what the settings say, such as "equal steps" or "in these shares", so that planning can
change one choice and have the others follow. Its `plan` spells out each group.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from simstudy.errors import InputError
from simstudy.lifetest.censoring.rule import CensoringRule
from simstudy.lifetest.designs.levels import Stresses
from simstudy.lifetest.designs.sampling import Sampling
from simstudy.lifetest.groups import Group
from simstudy.lifetest.limits import count_from, list_of
from simstudy.lifetest.paths import StressPath
from simstudy.lifetest.plan import TestPlan
from simstudy.lifetest.stresses import StressModel, StressScale
from simstudy.settings import Setting, number, show
from simstudy.study.grid import Cell

SETTINGS = {
    "n": count_from(2, meaning="The number of units on test, in all groups together."),
    "n1": count_from(1, meaning="The size of the first of two groups, in place of n."),
    "n2": count_from(1, meaning="The size of the second group."),
    "allocation": Setting(
        list_of(number(gt=0)),
        "a list of shares above 0, one for each stress",
        meaning="Each group's share of the units. By default they are equal.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    stress: StressModel
    stresses: Stresses
    sizes: tuple[float, ...]  # of the groups
    censoring: tuple[CensoringRule, ...]  # of each group's cohorts in turn, all of one kind
    sampling: Sampling = field(default_factory=Sampling)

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
        stresses = self.stresses.to_cell(self.stress) if self.stress.relationship else {}
        return {"n": self.units, **stresses}

    def censoring_cell(self, written: Cell) -> Cell:
        return type(self.censoring[0]).to_cell(self.censoring, written)

    @property
    def units(self) -> int:
        """Or sets of them, as `n` counts."""
        return round(sum(self.sizes))

    @property
    def scale(self) -> StressScale:
        return self.stress.scale(self.stresses.levels)

    @cached_property
    def plan(self) -> TestPlan:
        return self.plan_on(self.scale)

    def plan_on(self, scale: StressScale) -> TestPlan:
        """With x measured on that scale, which may be another design's."""
        groups = []
        for i, (size, path) in enumerate(zip(self.sizes, self.paths(), strict=True)):
            shares, entries, rules = zip(*self._cohorts_of(i), strict=True)
            groups += [
                Group(units, path, rule, entry, self.sampling.set_size, first_stress=i)
                for units, entry, rule in zip(_divided(size, shares), entries, rules, strict=True)
            ]
        return TestPlan(tuple(groups), scale)

    @property
    def fewest_units(self) -> list[int]:
        """That each group can have."""
        return [
            max(
                math.ceil(rule.fewest_units / share - 1e-9)
                for share, _, rule in self._cohorts_of(i)
            )
            for i in range(len(self.sizes))
        ]

    def resized(self, units: int) -> Self:
        """The groups, and the failures of a Type-II test, keep their proportions."""
        censoring = tuple(rule.resized(units / self.units) for rule in self.censoring)
        return dataclasses.replace(self._with_units(units), censoring=censoring)

    def in_whole_units(self) -> Self:
        return dataclasses.replace(self, sizes=allocated(self.units, self.sizes))

    def ending_at(self, time: float) -> Self:
        censoring = tuple(rule.ending_at(time) for rule in self.censoring)
        return dataclasses.replace(self, censoring=censoring)

    def _cohorts_of(self, group: int) -> Iterator[tuple[float, float, CensoringRule]]:
        """The share of the group, the entry time and the rule of each part of it."""
        _, times, shares = self.sampling
        for i, (time, share) in enumerate(zip(times, shares, strict=True)):
            rules = self.censoring[group * len(times) + i].cohorts()
            for rule in rules:
                yield share / sum(shares) / len(rules), time, rule


def allocated(units: int, shares: tuple[float, ...]) -> tuple[float, ...]:
    """In proportion to the shares; the largest remainders, then the first, get the spare units."""
    exact = np.round(units * np.array(shares) / np.sum(shares), 7)
    sizes = exact.astype(int)
    sizes[np.argsort(np.round(sizes - exact, 7), kind="stable")[: units - sizes.sum()]] += 1
    if not sizes.all():
        raise InputError(
            f"n = {units} leaves a group with no units: the groups are {show(sizes)}."
            " Raise n, or change the allocation."
        )
    return tuple(sizes.tolist())


def _divided(units: float, shares: tuple[float, ...]) -> tuple[float, ...]:
    """Into whole numbers, unless planning has given the group part of a unit."""
    if len(shares) == 1:
        return (units,)
    if isinstance(units, int):
        return allocated(units, shares)
    return tuple(units * share for share in shares)
