"""From a stress s, as it is measured, to the x in which log life is linear."""

import math
from collections.abc import Callable, Collection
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

ARRHENIUS = "arrhenius"
# The other units of temperature: the reading at 0 degrees Celsius, and the degrees in one of those.
UNITS = {"celsius": (0.0, 1.0), "kelvin": (_KELVIN, 1.0), "fahrenheit": (32.0, 1.8)}
_LIKE_KELVINS = 230.0, 800.0


def relationship_in(name: str, unit: str | None) -> Relationship:
    """That relationship, for temperatures in that unit."""
    usual = RELATIONSHIPS[name]
    if name != ARRHENIUS or unit in (None, "celsius"):
        return usual
    zero, degrees = UNITS[str(unit)]
    return Relationship(lambda s: usual.transform((s - zero) / degrees), zero - degrees * _KELVIN)


def kelvin_warning(temperatures: Collection[float]) -> str | None:
    """For temperatures with no unit, those tested and that of use, if they look like kelvins."""
    lowest, highest = min(temperatures), max(temperatures)
    if not (_LIKE_KELVINS[0] < lowest and highest < _LIKE_KELVINS[1]):
        return None
    return (
        f"The temperatures, from {lowest:g} to {highest:g}, are read as degrees Celsius, but they"
        " look"
        ' like kelvins. If they are, give unit = "kelvin" (to the command, --unit kelvin). If not,'
        ' unit = "celsius" ends this warning.'
    )
