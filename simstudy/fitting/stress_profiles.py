"""The stresses that each group of units went through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.arrays import Array
from simstudy.tabular import Table

# Times this close, relatively, differ only by the rounding of a sum.
_ROUNDING = 1e-12


class StressProfiles(NamedTuple):
    """Steps, group by group and in order of time. A constant stress is one endless step."""

    group: Array
    level: Array
    end: Array
    labels: Sequence[str] = ()  # of the groups, if the user named them

    @classmethod
    def constant(cls, levels: Array) -> "StressProfiles":
        return cls(np.arange(len(levels)), levels, np.full(len(levels), np.inf))

    @property
    def groups(self) -> int:
        return int(self.group[-1]) + 1

    @property
    def starts_group(self) -> Array:
        return np.diff(self.group, prepend=-1) > 0

    @property
    def start(self) -> Array:
        return np.where(self.starts_group, 0.0, np.roll(self.end, 1))

    def label(self, group: int) -> str:
        if self.labels:
            return f"profile {self.labels[group]!r}"
        return f"stress {self.level[group]:g}" if self.groups > 1 else "all units"


def read_profiles(table: Table) -> StressProfiles:
    level, end = table.numbers("stress"), table.numbers("end", blank=np.inf)
    group, labels = np.zeros(len(table), int), []
    if "profile" in table:
        names = table.text("profile")
        table.refuse(names == "", "profile", "Name the profile in each of its rows.")
        group = pd.factorize(_keys(names))[0]
        labels = list(names[np.unique(group, return_index=True)[1]])
    start = table.numbers("start") if "start" in table else None
    order = np.lexsort((np.arange(len(end)) if start is None else start, group))
    profiles = StressProfiles(group[order], level[order], end[order], labels)
    expected = profiles.start[np.argsort(order)]
    table.refuse(
        end <= (expected if start is None else start), "end", "A step must end after it starts."
    )
    if start is not None:
        table.refuse(
            ~np.isclose(start, expected, rtol=_ROUNDING, atol=0),
            "start",
            lambda i: (
                f"It must be {expected[i]:g}: a profile starts at 0, and each step where the"
                " last one ends. Several profiles need a profile column."
            ),
        )
    return profiles


def groups_of(table: Table, profiles: StressProfiles) -> Array:
    """The profile that each row names."""
    group: Array = pd.Index(_keys(profiles.labels)).get_indexer(_keys(table.text("profile")))
    known = ", ".join(map(repr, profiles.labels[:20]))
    table.refuse(group < 0, "profile", f"The steps have no such profile, only {known}.")
    return group


def steps_at(profiles: StressProfiles, group: Array, time: Array) -> tuple[Array, Array]:
    """The step with start < time <= end, or -1 past the last; and the times, up to rounding."""
    step = np.empty(len(time), int)
    bounds = np.searchsorted(profiles.group, np.arange(profiles.groups + 1))
    for number, rows in pd.Series(group).groupby(group).indices.items():
        ends = profiles.end[bounds[number] : bounds[number + 1]]
        found = np.searchsorted(ends * (1 + _ROUNDING), time[rows])
        step[rows] = np.where(found < len(ends), bounds[number] + found, -1)
    end = profiles.end[step]
    return step, np.where(time >= end * (1 - _ROUNDING), end, time)


def _keys(names: Sequence[str] | Array) -> Array:
    codes, distinct = pd.factorize(np.asarray(names, object))
    keys = np.array([" ".join(name.casefold().split()) for name in distinct], object)
    return np.asarray(keys[codes])
