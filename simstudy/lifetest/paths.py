"""The stress that a group of units is under, as time goes on."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array

Level = float | tuple[float, ...]  # as the user gave it; a tuple if there are several stresses


@dataclass(frozen=True)
class StressPath:
    levels: tuple[Level, ...]  # in the order in which units meet them

    @property
    def change_times(self) -> tuple[float, ...]:
        """The times at which a new step must begin, in rising order."""
        return ()

    def steps_until(self, ends: Array) -> tuple[Array, Array]:
        """Divide stretches of time, in none of which a change is timed, into steps.

        For each step, this gives the place of its stretch and the place of its level.
        """
        return np.arange(len(ends)), np.searchsorted(self.change_times, ends)


@dataclass(frozen=True)
class ConstantStress(StressPath):
    """It has one level."""


@dataclass(frozen=True)
class RampStress(StressPath):
    """Its one level is the rate at which stress rises from 0."""


@dataclass(frozen=True)
class StepStress(StressPath):
    times: tuple[float, ...]  # of the changes from each level to the next

    @property
    def change_times(self) -> tuple[float, ...]:
        return self.times


@dataclass(frozen=True)
class StepsAtFailures(StressPath):
    failures: tuple[int, ...]  # at which each level gives way to the next

    def steps_until(self, ends: Array) -> tuple[Array, Array]:
        """A sample may be at any level in any stretch."""
        return np.divmod(np.arange(len(ends) * len(self.levels)), len(self.levels))
