"""The stress that a group of units is under, as time goes on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array


@dataclass(frozen=True)
class StressPath(ABC):
    """Its levels are in the units in which the user gave them."""

    @property
    @abstractmethod
    def change_times(self) -> tuple[float, ...]:
        """The times at which a new step must begin, in rising order."""

    @abstractmethod
    def levels_until(self, ends: Array) -> Array:
        """The stress during each step, given when each ends. No change falls inside one."""


@dataclass(frozen=True)
class ConstantStress(StressPath):
    level: float

    change_times = ()

    def levels_until(self, ends: Array) -> Array:
        return np.full(len(ends), self.level)


@dataclass(frozen=True)
class StepStress(StressPath):
    levels: tuple[float, ...]
    times: tuple[float, ...]  # of the changes from each level to the next

    @property
    def change_times(self) -> tuple[float, ...]:
        return self.times

    def levels_until(self, ends: Array) -> Array:
        return np.array(self.levels)[np.searchsorted(self.times, ends)]
