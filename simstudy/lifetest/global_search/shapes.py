"""Where to search a likelihood of which little is known: along the shapes of its distributions."""

from collections.abc import Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.parameters import Parameter
from simstudy.inference.solvers.objective import Region
from simstudy.lifetest.distributions.base import Family, Values

_OTHER_SHAPES = (-12.0, -6.0, -2.5, 2.5, 6.0, 12.0)  # from the usual one, on the scale of its link
_MOVES = (-15.0, -6.0, -2.0, 2.0, 6.0, 15.0)


def region_for(coordinates: Sequence[tuple[Family, Parameter]]) -> Region:
    """Only a shape is sure to be of moderate size, whatever the unit of time."""
    nonnegative = tuple(i for i, (_, each) in enumerate(coordinates) if each.may_be_zero)
    shapes = tuple(i for i in _without_unit(coordinates) if coordinates[i][0].rescales)
    farthest = min((family.farthest_shape for family, _ in coordinates), default=0.0)
    return Region(nonnegative, escaping=shapes, farthest=farthest)


def starts_for(coordinates: Sequence[tuple[Family, Parameter]], start: Values) -> Array:
    """(basin, candidate, coordinate): the usual start, and each shape much smaller and larger.

    A basin's candidates move the other coordinates, since its own point may have a density of 0.
    """
    axes = np.eye(len(coordinates))
    moves = np.array([np.zeros(len(axes)), *(size * axis for size in _MOVES for axis in axes)])
    basins = [start + moves]
    for i in _without_unit(coordinates):
        basins += [start + change * axes[i] + moves * (1 - axes[i]) for change in _OTHER_SHAPES]
    return np.array(basins)


def _without_unit(coordinates: Sequence[tuple[Family, Parameter]]) -> list[int]:
    return [i for i, (_, each) in enumerate(coordinates) if not (each.time_power or each.is_signed)]
