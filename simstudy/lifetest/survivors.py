"""How many units a progressive Type-II scheme leaves on test.

Measured in cumulative hazard H, the number at risk is a pure-death chain that has no parameters:
it waits in each state for an exponential time whose rate is that number.
"""

import functools
from typing import Any

import numpy as np

from simstudy.inference.fits import Array

_MOST_EXACT = 500  # failures; past this the chain is taken at its mean, with error about 1 / m
_FARTHEST = 60.0


def failures_around(removals: Array, hazard: Array, chance: Array) -> Array:
    """Expected failures around rows of rising H, where a lone unit would fail with `chance`."""
    at_risk = _states(removals.tobytes())
    if len(at_risk) <= _MOST_EXACT:
        share = _share_on_test(removals.tobytes())(np.minimum(hazard, _FARTHEST))
        return np.asarray(at_risk[0] * np.maximum(share, 0.0) * chance)
    # Withdrawals are now jumps, which quadrature cannot follow: count the failures between nodes.
    units = at_risk[0] * np.cumprod(np.r_[1.0, at_risk[1:] / (at_risk[:-1] - 1)])
    failed, nodes = np.r_[0.0, np.cumsum(1 / units)], -np.expm1(-hazard)
    edges = np.column_stack([nodes[:, 0], (nodes[:, 1:] + nodes[:, :-1]) / 2, nodes[:, -1]])
    return np.asarray(np.diff(np.interp(edges, failed, np.arange(len(failed)))))


@functools.lru_cache(maxsize=64)
def _states(removals: bytes) -> Array:
    table = np.frombuffer(removals).astype(int).tolist()
    states = [len(table)]
    while left := states[-1] - 1 - table[states[-1] - 1]:
        states.append(left)
    return np.array(states, float)


@functools.lru_cache(maxsize=64)
def _share_on_test(removals: bytes) -> Any:
    """As a function of H: the units expected on test, over those expected with no removals."""
    from scipy import interpolate, linalg

    at_risk = _states(removals)
    # exp(H) is folded into the generator, whose eigenvalues then stay at or below 0.
    generator = np.diag(1 - at_risk) + np.diag(at_risk[:-1], 1)
    spacing = 0.01 / at_risk[0]
    transition, chances = linalg.expm(generator * spacing), np.eye(len(at_risk))[0]
    grid, values = [0.0], [1.0]
    while grid[-1] < _FARTHEST:
        for _ in range(128):
            chances = chances @ transition
            grid.append(grid[-1] + spacing)
            values.append(chances @ at_risk / at_risk[0])
        transition, spacing = transition @ transition, 2 * spacing
    return interpolate.CubicSpline(grid, values)
