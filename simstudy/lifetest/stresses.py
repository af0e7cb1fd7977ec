"""How stress enters a test: from its levels to x, and from x to its effect on life."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import pydantic

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.lifetest.effects.cumulative_exposure import CumulativeExposure
from simstudy.lifetest.effects.effect import StressEffect
from simstudy.lifetest.effects.proportional_hazards import ProportionalHazards
from simstudy.lifetest.effects.ramps import Ramps, RampShape
from simstudy.lifetest.effects.scaled_parameter import ScaledParameter
from simstudy.lifetest.limits import MOST_STRESSES
from simstudy.lifetest.paths import Level
from simstudy.lifetest.relationships import (
    ARRHENIUS,
    RELATIONSHIPS,
    UNITS,
    kelvin_warning,
    relationship_in,
)
from simstudy.settings import Setting, Table, choice, number, read_setting, show, table_of
from simstudy.study.grid import Cell


class Acceleration(NamedTuple):
    effect: type[StressEffect[Any]]
    factor: str  # its name in a partially accelerated test, where x is 0 in use and else 1


ACCELERATIONS = {
    "time": Acceleration(CumulativeExposure, "beta"),
    "hazard": Acceleration(ProportionalHazards, "rho"),
}

_RELATIONSHIP = choice(RELATIONSHIPS)
LEVEL = Setting(
    number() | table_of(number(), most=MOST_STRESSES),
    "a finite number, or a table with one for each of several stresses",
    affects_data=False,
    meaning="The stress in normal use, at which the estimands hold.",
)
SETTINGS = {
    "relationship": Setting(
        _RELATIONSHIP.kind | table_of(_RELATIONSHIP.kind, most=MOST_STRESSES),
        f"{_RELATIONSHIP.expected}, or a table of those for up to {MOST_STRESSES} named stresses",
        default="linear",
        meaning="How a stress is turned into x, in which log life is linear.",
    ),
    "use_stress": LEVEL,
    "unit": choice(
        UNITS,
        default="celsius",
        meaning="The unit of temperatures, under the Arrhenius relationship.",
    ),
    "acceleration": choice(
        ACCELERATIONS,
        default="time",
        meaning="Whether stress speeds up time or multiplies the hazard.",
    ),
    "stress_on": Setting(
        Annotated[str, pydantic.Strict()],
        "the name of one of the distribution's parameters",
        "",
        meaning="A parameter that stress multiplies by exp(beta x), in place of acting on time.",
    ),
}


@dataclass(frozen=True)
class StressModel:
    """Stress enters by a relationship, by one acceleration factor, or not at all."""

    relationship: str | Table | None = None  # a table, if there are several stresses
    use_stress: float | Table | None = None
    acceleration: str | None = None  # with a relationship, None for the usual "time"
    stress_on: str | None = None
    unit: str | None = None  # of the temperatures in an Arrhenius relationship; None for Celsius

    @classmethod
    def from_cell(cls, cell: Cell, settings: Collection[str]) -> "StressModel":
        """`settings` are the names of those that the design has."""
        if "acceleration" not in settings:
            return cls()
        acceleration = read_setting(cell, SETTINGS, "acceleration")
        is_on_time, stress_on = acceleration == "time", cell.get("stress_on") or None
        if stress_on and not is_on_time:
            raise InputError(
                f"Stress can act on the {acceleration} or on {stress_on}, not on both. Remove"
                " acceleration or stress_on."
            )
        if "relationship" not in settings:
            return cls(acceleration=acceleration, stress_on=stress_on)
        relationship = read_setting(cell, SETTINGS, "relationship")
        model = cls(
            relationship,
            cell.get("use_stress"),
            None if is_on_time else acceleration,
            stress_on,
            cell.get("unit"),
        )
        if model.use_stress is not None:
            model.in_order("use_stress", model.use_stress)
        return model

    def to_cell(self) -> Cell:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def is_partial(self) -> bool:
        return self.acceleration is not None and self.relationship is None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the stresses, if there are several."""
        return tuple(self.relationship) if isinstance(self.relationship, Table) else ()

    @property
    def effect(self) -> StressEffect[Any]:
        acceleration = ACCELERATIONS[self.acceleration or "time"]
        if isinstance(self.relationship, str):
            slopes: tuple[str, ...] = (RELATIONSHIPS[self.relationship].slope,)
        else:
            slopes = (acceleration.factor,) if self.is_partial else slopes_of(self.names)
        if self.stress_on:
            return ScaledParameter(slopes, name=self.stress_on)
        return acceleration.effect(slopes, as_factors=self.is_partial)

    def in_order(self, key: str, value: Any) -> Any:
        """A value for one stress as it is, or a table's entries in the order of the stresses."""
        if not self.names and not isinstance(value, Mapping):
            return value
        if not self.names:
            raise InputError(
                f"{key} = {show(value)} names its stresses, so relationship must be a table with"
                " the same names."
            )
        if not isinstance(value, Mapping) or set(value) != set(self.names):
            raise InputError(
                f"{key} = {show(value)}: it must be a table with an entry for each of"
                f" {', '.join(self.names)}, as relationship has."
            )
        return tuple(value[name] for name in self.names)

    def unit_warning(self, tested: Sequence[Level] | Array) -> str | None:
        """If no unit is given for temperatures that look like kelvins."""
        scale = self.scale(tested)
        if self.unit or not (temperatures := scale.temperatures(tested)):
            return None
        if self.use_stress is not None:
            temperatures += scale.temperatures(self.in_order("use_stress", self.use_stress))
        return kelvin_warning(temperatures)

    def scale(self, tested: Sequence[Level] | Array) -> "StressScale":
        """For a test at those levels."""
        return StressScale(
            "linear" if self.is_partial else self.relationship, np.asarray(tested), self.unit
        )


def slopes_of(stresses: Collection[str]) -> tuple[str, ...]:
    return tuple(f"beta_{name}" for name in stresses)


@dataclass(frozen=True, eq=False)
class StressScale:
    """A relationship for each stress, with the tested levels by which it may place its origin."""

    relationship: str | Table | None  # None if stress has no part in the model
    tested: Array
    unit: str | None = None

    @functools.cached_property
    def origin(self) -> tuple[float, ...]:
        """What is taken from each transformed stress to give x."""
        return tuple(
            float(_transformed(name, np.unique(levels), self.unit).mean())
            if RELATIONSHIPS[name].is_centred
            else 0.0
            for name, levels in self._each_stress(self.tested)
        )

    def x(self, levels: Sequence[Level] | Array | Level) -> tuple[Array, ...]:
        """An array for each of the stresses."""
        pairs = zip(self._each_stress(np.asarray(levels, float)), self.origin, strict=True)
        return tuple(_transformed(name, own, self.unit) - origin for (name, own), origin in pairs)

    def x_at(self, level: Level) -> tuple[float, ...]:
        return tuple(map(float, self.x(level)))

    def ramps(self, rates: Array, starts: Array) -> Ramps:
        """For steps that begin at those times, on ramps of those rates."""
        assert isinstance(self.relationship, str)
        (origin,) = self.origin
        return Ramps(RampShape(self.relationship, self.unit), rates, starts, origin)

    def temperatures(self, levels: Sequence[Level] | Array | Level) -> list[float]:
        """Those among the levels: the stresses that have an Arrhenius relationship."""
        each = self._each_stress(np.asarray(levels, float))
        return [x for name, own in each if name == ARRHENIUS for x in (own.min(), own.max())]

    def _each_stress(self, levels: Array) -> list[tuple[str, Array]]:
        if isinstance(self.relationship, Table):
            return [(name, levels[..., i]) for i, name in enumerate(self.relationship.values())]
        return [] if self.relationship is None else [(self.relationship, levels)]


def _transformed(relationship: str, levels: Array, unit: str | None) -> Array:
    transform, above, *_ = relationship_in(relationship, unit)
    if (lowest := np.min(levels)) <= above:
        raise InputError(
            f"The {relationship} relationship needs every stress above {above:g}, and one is"
            f" {lowest:g}."
        )
    return np.asarray(transform(levels))
