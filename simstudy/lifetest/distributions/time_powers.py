"""Find which parameters of a distribution are scales, rates and shapes."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.inference.parameters import Parameter

_PROBABILITIES = np.linspace(0.05, 0.95, 19)
_STEP = 1e-5

Quantiles = Callable[[Array, Array], Array]  # of probabilities, and parameters on their links


@np.errstate(all="ignore")
def with_time_powers(
    declared: Sequence[Parameter], linked: Array, quantiles: Quantiles, *, only_logarithms: bool
) -> tuple[Parameter, ...]:
    """As they were declared, if no powers of time let them follow a change of its unit.

    The powers are found from the slopes of the quantiles, and kept if they also hold for a large
    change of unit, away from `linked`. A signed parameter is tried as a logarithm first.
    """
    point = linked + 0.1
    here = quantiles(_PROBABILITIES, point)
    size = abs(here) + abs(here[len(here) // 2]) + np.ptp(here[8:11])
    steps = _STEP * np.eye(len(point))
    changes = [
        quantiles(_PROBABILITIES, point + each) - quantiles(_PROBABILITIES, point - each)
        for each in steps
    ]
    slopes = np.column_stack(changes) / (2 * _STEP * size[:, None])
    if not np.isfinite(slopes).all():
        return tuple(declared)
    readings = [
        ((True,) if only_logarithms else (True, False)) if each.is_signed else (False,)
        for each in declared
    ]
    for are_logarithms in itertools.product(*readings):
        is_plain = [
            p.is_signed and not log for p, log in zip(declared, are_logarithms, strict=True)
        ]
        powers = np.linalg.lstsq(slopes * np.where(is_plain, point, 1.0), here / size)[0].round(4)
        found = tuple(
            dataclasses.replace(
                each, time_power=power + 0.0, is_logarithm=is_logarithm and power != 0
            )
            for each, power, is_logarithm in zip(
                declared, powers.tolist(), are_logarithms, strict=True
            )
        )
        moved = np.array([each.stretched(x, 3.0) for each, x in zip(found, point, strict=True)])
        if (abs(quantiles(_PROBABILITIES, moved) * np.exp(-3.0) - here) < 3e-8 * size).all():
            return found
    return tuple(declared)
