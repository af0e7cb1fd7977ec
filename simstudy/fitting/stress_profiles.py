"""The stresses that each group of units went through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.lifetest.paths import Level

# Times this close, relatively, differ only by the rounding of a sum.
ROUNDING = 1e-12


class StressProfiles(NamedTuple):
    """Steps, group by group and in order of time. A constant stress is one endless step."""

    group: Array
    level: Array  # with a column for each stress, if they have names
    end: Array
    labels: Sequence[str] = ()  # of the groups, if the user named them
    are_ramps: bool = False  # each level is then the rate at which stress rises from 0

    @classmethod
    def constant(cls, levels: Array, *, are_ramps: bool = False) -> "StressProfiles":
        return cls(
            np.arange(len(levels)), levels, np.full(len(levels), np.inf), are_ramps=are_ramps
        )

    @property
    def groups(self) -> int:
        return int(self.group[-1]) + 1

    @property
    def starts_group(self) -> Array:
        return np.concatenate([[True], self.group[1:] > self.group[:-1]])

    @property
    def start(self) -> Array:
        return np.where(self.starts_group, 0.0, np.concatenate([[0.0], self.end[:-1]]))

    def label(self, group: int) -> str:
        if self.labels:
            return f"profile {self.labels[group]!r}"
        if self.groups == 1:
            return "all units"
        return f"{'rate' if self.are_ramps else 'stress'} {level_text(self.level[group])}"

    def level_at(self, step: int) -> Level:
        level = self.level[step]
        return tuple(level.tolist()) if level.ndim else float(level)


def level_text(level: Level | Array) -> str:
    return ", ".join(f"{each:g}" for each in np.ravel(level))


def steps_at(profiles: StressProfiles, group: Array, time: Array) -> tuple[Array, Array]:
    """The step with start < time <= end, or -1 past the last; and the times, up to rounding."""
    if len(profiles.group) == profiles.groups and np.isinf(profiles.end).all():
        return group, time  # each stress is constant
    step = np.empty(len(time), int)
    bounds = np.searchsorted(profiles.group, np.arange(profiles.groups + 1))
    order = np.argsort(group, kind="stable")
    edges = np.searchsorted(group[order], np.arange(profiles.groups + 1))
    for number in np.flatnonzero(np.diff(edges)):
        rows = order[edges[number] : edges[number + 1]]
        ends = profiles.end[bounds[number] : bounds[number + 1]]
        found = np.searchsorted(ends * (1 + ROUNDING), time[rows])
        step[rows] = np.where(found < len(ends), bounds[number] + found, -1)
    end = profiles.end[step]
    return step, np.where(time >= end * (1 - ROUNDING), end, time)
