"""Rules for numerical integration."""

import functools

import numpy as np

from simstudy.arrays import Array


@functools.cache
def tanh_sinh(density: int) -> tuple[Array, Array, Array]:
    """Nodes in (0, 1), one minus each without cancellation, and their weights.

    The rule (Takahasi & Mori 1974) is not upset by singularities at the ends.
    """
    grid = np.arange(-10 * density // 3, 10 * density // 3 + 1) / density
    below = 1 / (1 + np.exp(-np.pi * np.sinh(grid)))
    return below, below[::-1], np.pi * np.cosh(grid) * below * below[::-1] / density


def gauss_legendre(edges: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, with `order` of them between each edge and the next."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
