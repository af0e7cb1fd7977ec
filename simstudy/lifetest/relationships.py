"""From a stress s, as it is measured, to the x in which log life is linear."""

import math
from collections.abc import Callable
from typing import NamedTuple

from simstudy.compiled import Real
from simstudy.compiled.maths import log

_KELVIN = 273.15
_KELVIN_PER_ELECTRONVOLT = 11604.518


class Relationship(NamedTuple):
    transform: Callable[[Real], Real]  # a formula
    above: float = -math.inf  # every level must be
    slope: str = "beta"
    is_centred: bool = False  # x is then measured from its mean over the tested stresses


RELATIONSHIPS = {
    "linear": Relationship(lambda s: s),
    "power": Relationship(log, 0.0),
    "arrhenius": Relationship(lambda s: _KELVIN_PER_ELECTRONVOLT / (s + _KELVIN), -_KELVIN),
    "inverse-power": Relationship(log, 0.0, "P", is_centred=True),
}
