"""From stress as it is measured to x, in which log life is linear."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simstudy.errors import InputError
from simstudy.inference.fits import Array

_KELVIN = 273.15
_KELVIN_PER_ELECTRONVOLT = 11604.518


class Relationship(NamedTuple):
    transform: Callable[[Array, Array], Array]  # of some stresses, given all that are tested
    above: float = -np.inf
    slope: str = "beta"


RELATIONSHIPS = {
    "linear": Relationship(lambda s, _: s),
    "power": Relationship(lambda s, _: np.log(s), 0.0),
    "arrhenius": Relationship(lambda s, _: _KELVIN_PER_ELECTRONVOLT / (s + _KELVIN), -_KELVIN),
    # Measured from the geometric mean of the tested stresses.
    "inverse-power": Relationship(lambda s, tested: np.log(s) - np.log(tested).mean(), 0.0, "P"),
}


def transformed(name: str, tested: Sequence[float] | Array, stresses: Array | float) -> Array:
    relationship = RELATIONSHIPS[name]
    if (lowest := min(np.min(stresses), np.min(tested))) <= relationship.above:
        raise InputError(
            f"The {name} relationship needs every stress above {relationship.above:g},"
            f" and one is {lowest:g}."
        )
    return relationship.transform(np.asarray(stresses, float), np.unique(tested))
