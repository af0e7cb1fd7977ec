"""How a test is run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.compiled import Real
from simstudy.compiled.maths import minimum, rint
from simstudy.inference.fits import Array

# Added to survivors x proportion before it is rounded to the nearest whole number.
ROUNDING = {"round": 0.0, "floor": 2.0**-26 - 0.5, "ceil": 0.5 - 2.0**-26}


class Plan(NamedTuple):
    """Steps, in order. A step with `units` starts a new group; any other takes the survivors."""

    level: Array  # the stress as the user gave it
    stress: Array  # x, after the relationship
    duration: Array
    units: Array
    # When a step ends, this proportion of the survivors leaves, and then this many more.
    proportion: Array
    number: Array
    rounding: float
    # Type-II censoring, or else empty: removals[origin + m] units leave at a failure that leaves m.
    removals: Array
    origin: Array

    @property
    def fresh(self) -> Array:
        return self.units > 0

    @property
    def group(self) -> Array:
        return np.asarray(np.cumsum(self.fresh) - 1)

    @property
    def start(self) -> Array:
        """When each step begins, on its group's clock."""
        start = np.zeros(len(self.units))
        for i in np.flatnonzero(~self.fresh):
            start[i] = start[i - 1] + self.duration[i - 1]
        return start

    @property
    def most_failures(self) -> Array:
        """In each group: all its units, less those that a Type-II scheme is sure to remove."""
        units: Array = self.units[self.fresh]
        if not len(self.removals):
            return units
        removed = np.add.reduceat(self.removals, self.origin[self.fresh].astype(int))
        # Units that leave when a step ends could make a group skip some of its removals.
        before_last = ~np.roll(self.fresh, -1)
        if self.proportion[before_last].any() or self.number[before_last].any():
            return units
        return np.asarray(units - removed)

    def withdrawn(self, step: int, survivors: Real) -> Real:
        """How many of them leave when the step ends."""
        # The inner rounding makes 75 x 0.14 the half that it is in decimals.
        share = rint(rint(survivors * self.proportion[step] * 2.0**24) * 2.0**-24 + self.rounding)
        return minimum(share + self.number[step], survivors)


class Group(NamedTuple):
    """Units that start together and follow one profile of stress."""

    units: int
    levels: Array  # for each step
    ends: Array
    proportions: Array | float = 0.0  # withdrawn at the end of each step but the last
    numbers: Array | float = 0.0
    scheme: Array | None = None  # withdrawn at each failure


def plan_of(
    groups: list[Group], relationship: Callable[[Array], Array], rounding: str = "round"
) -> Plan:
    steps = np.array([len(group.levels) for group in groups])
    last = steps.cumsum() - 1
    units, proportion, number = np.zeros((3, last[-1] + 1))
    for group, first, end in zip(groups, last + 1 - steps, last, strict=True):
        units[first], proportion[end] = group.units, 1.0
        proportion[first:end], number[first:end] = group.proportions, group.numbers
    level = np.concatenate([group.levels for group in groups], dtype=float)
    duration = np.concatenate([np.diff(group.ends, prepend=0.0) for group in groups])
    sizes = np.array([group.units for group in groups], float)
    origins = sizes.cumsum() - sizes
    has_scheme = any(group.scheme is not None for group in groups)
    removals = np.zeros(int(sizes.sum()) * has_scheme)
    for group, origin in zip(groups, origins, strict=True):
        if group.scheme is not None:
            left = group.units - np.cumsum(group.scheme + 1) + group.scheme
            removals[(origin + left).astype(int)] = group.scheme
    return Plan(
        level,
        relationship(level),
        duration,
        units,
        proportion,
        number,
        ROUNDING[rounding],
        removals,
        origins.repeat(steps),
    )
