"""From stress as it is measured to x, in which log life is linear, and to its effect on life."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.effects.effect import StressEffect
from simstudy.lifetest.effects.proportional_hazards import ProportionalHazards
from simstudy.settings import Setting, choice, number, read_setting
from simstudy.study.grid import Cell

_KELVIN = 273.15
_KELVIN_PER_ELECTRONVOLT = 11604.518


class Relationship(NamedTuple):
    transform: Callable[[Array, Array], Array]  # of some levels, given all that are tested
    above: float = -np.inf  # every level must be
    slope: str = "beta"


RELATIONSHIPS = {
    "linear": Relationship(lambda s, _: s),
    "power": Relationship(lambda s, _: np.log(s), 0.0),
    "arrhenius": Relationship(lambda s, _: _KELVIN_PER_ELECTRONVOLT / (s + _KELVIN), -_KELVIN),
    # Measured from the geometric mean of the tested stresses.
    "inverse-power": Relationship(lambda s, tested: np.log(s) - np.log(tested).mean(), 0.0, "P"),
}

# In a partially accelerated test, x is 0 in use and 1 when accelerated.
ACCELERATIONS: dict[str, StressEffect[Any]] = {
    "time": CumulativeExposure(("beta",), as_factors=True),
    "hazard": ProportionalHazards(("rho",), as_factors=True),
}

SETTINGS = {
    "relationship": choice(RELATIONSHIPS, default="linear"),
    "use_stress": Setting(number(), "a finite number", affects_data=False),
    "acceleration": choice(ACCELERATIONS, default="time"),
}


@dataclass(frozen=True)
class StressModel:
    """How stress enters a test: by a relationship, by one acceleration factor, or not at all."""

    relationship: str | None = None
    use_stress: float | None = None
    acceleration: str | None = None

    @classmethod
    def from_cell(cls, cell: Cell, settings: Collection[str]) -> "StressModel":
        """`settings` are the names of those that the design has."""
        if "relationship" in settings:
            return cls(read_setting(cell, SETTINGS, "relationship"), cell.get("use_stress"))
        if "acceleration" in settings:
            return cls(acceleration=read_setting(cell, SETTINGS, "acceleration"))
        return cls()

    def to_cell(self) -> Cell:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def effect(self) -> StressEffect[Any]:
        if self.acceleration:
            return ACCELERATIONS[self.acceleration]
        if self.relationship:
            return CumulativeExposure((RELATIONSHIPS[self.relationship].slope,))
        return CumulativeExposure(())

    def scale(self, tested: Sequence[float] | Array) -> "StressScale":
        """For a test at those levels."""
        if self.acceleration:
            return StressScale("linear", np.unique(tested))
        return StressScale(self.relationship, np.unique(tested))


class StressScale(NamedTuple):
    """A relationship, with the tested levels by which it may place its origin."""

    relationship: str | None  # None if stress has no part in the model
    tested: Array

    def x(self, levels: Sequence[float] | Array | float) -> tuple[Array, ...]:
        """An array for each of the stresses."""
        if self.relationship is None:
            return ()
        relationship = RELATIONSHIPS[self.relationship]
        if (lowest := min(np.min(levels), self.tested[0])) <= relationship.above:
            raise InputError(
                f"The {self.relationship} relationship needs every stress above"
                f" {relationship.above:g}, and one is {lowest:g}."
            )
        return (relationship.transform(np.asarray(levels, float), self.tested),)

    def x_at(self, level: float) -> tuple[float, ...]:
        return tuple(map(float, self.x(level)))
